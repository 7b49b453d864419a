package backlog

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// These are judgements.
const (
	// The consumers are all busy when a backlog stands in mostPartitions of those that have messages.
	mostPartitions = 0.75
	// A partition is hot when it holds hotFactor times the backlog of the middle one.
	hotFactor = 3
	// A backlog is a usual one while it began within sameTime of an earlier one's time of day, and is at most usualFactor times as large and long.
	sameTime    = time.Hour
	usualFactor = 1.5
	// Backlogs are remembered for batchMemory, which holds a weekly one, and at most maxBatches are: one for each hour of that.
	batchMemory = 8 * day
	maxBatches  = int(batchMemory / time.Hour)
	day         = 24 * time.Hour
)

// A Reading is one interval of a queue.
type Reading struct {
	End           time.Time
	Seconds, Size float64
	Completed     collect.Value
	// Consumed is set if the queue is known to have consumers.
	Consumed   bool
	Partitions []PartitionReading
}

// A PartitionReading is one partition's part in a Reading.
type PartitionReading struct {
	Name            string
	Size, Completed collect.Value
}

// A Watch follows a queue and its partitions. The zero value has seen nothing.
type Watch struct {
	whole      Flow
	partitions map[string]*Partition
	// lagging are the partitions that are stuck or far behind the rest, the worst first, and even is set while most have a similar backlog.
	lagging []*Partition
	even    bool
	// batch is the present backlog, if there is one, and batches are the earlier ones that drained.
	batch   batch
	batches []batch
}

// A Partition is a part of a queue that has one consumer at a time.
type Partition struct {
	Name string
	Flow
	seen time.Time
}

// Size returns the number that wait.
func (f *Flow) Size() float64 { return f.now.size }

// Stopped reports whether messages wait and none has been completed for too long, and Silence for how many seconds.
func (f *Flow) Stopped() bool { return f.stopped }

// Silence returns the seconds since the last completion.
func (f *Flow) Silence() float64 { return f.silence }

// A batch is one spell in which the consumers were behind.
type batch struct {
	from, to time.Time
	peak     float64
	// stopped is set if completions stopped for a time. That never counts as usual, however often it happens.
	stopped bool
}

// Add takes the next interval. A trend is taken over window seconds.
func (w *Watch) Add(r Reading, window float64) {
	if f := &w.whole; r.Consumed && f.counted && f.now.done == 0 && f.now.at >= 2*slowestCount {
		f.base = 0 // consumers exist, so messages that were there from the start are a backlog too
	}
	w.whole.Add(r.Seconds, r.Size, r.Completed, window)
	w.addPartitions(r, window)
	switch {
	case w.whole.behind:
		w.batch = batch{cmp.Or(w.batch.from, r.End), r.End, max(w.batch.peak, r.Size), w.batch.stopped || w.whole.stopped}
	case !w.batch.from.IsZero():
		w.batches = slices.DeleteFunc(w.batches, func(b batch) bool { return r.End.Sub(b.from) > batchMemory })
		if !w.batch.stopped {
			w.batches = append(w.batches[max(0, len(w.batches)+1-maxBatches):], w.batch)
		}
		w.batch = batch{}
	}
}

func (w *Watch) addPartitions(r Reading, window float64) {
	var sizes []float64
	standing := 0.0
	for _, read := range r.Partitions {
		p := w.partitions[read.Name]
		if p == nil {
			if p = (&Partition{Name: read.Name}); w.partitions == nil {
				w.partitions = map[string]*Partition{}
			}
			w.partitions[read.Name] = p
		}
		if p.seen = r.End; read.Size.IsKnown() {
			p.Add(r.Seconds, read.Size.Or(0), read.Completed, window)
		}
		if p.standing || p.ArrivalRate().Or(p.now.size) > 0 {
			sizes = append(sizes, p.now.size)
		}
		if p.standing && !p.stopped {
			standing++
		}
	}
	maps.DeleteFunc(w.partitions, func(_ string, p *Partition) bool { return !p.seen.Equal(r.End) })
	slices.Sort(sizes)
	w.even, w.lagging = standing >= mostPartitions*float64(len(sizes)), w.lagging[:0]
	for _, p := range w.partitions {
		if p.standing && !w.whole.stopped && (p.stopped || p.now.size > hotFactor*sizes[(len(sizes)-1)/2]) {
			w.lagging = append(w.lagging, p)
		}
	}
	slices.SortFunc(w.lagging, func(a, b *Partition) int {
		return cmp.Or(cmp.Compare(b.now.size, a.now.size), cmp.Compare(a.Name, b.Name))
	})
}

// Whole returns the flow through all of the queue.
func (w *Watch) Whole() *Flow { return &w.whole }

// Lagging returns the partitions that are stuck or far behind the rest, the largest first.
func (w *Watch) Lagging() []*Partition { return w.lagging }

// Partitions returns all of them, in no order.
func (w *Watch) Partitions() []*Partition { return slices.Collect(maps.Values(w.partitions)) }

// Behind reports whether there is a backlog, in the whole queue or in one partition.
func (w *Watch) Behind() bool { return w.whole.behind || len(w.lagging) > 0 }

// Saturated reports whether all consumers had work throughout the last interval, so that what they completed is their capacity.
func (w *Watch) Saturated() bool { return w.whole.saturated && w.even }

// Growing reports whether the backlog grows, or that of a lagging partition.
func (w *Watch) Growing() bool {
	return w.whole.Growing() || slices.ContainsFunc(w.lagging, func(p *Partition) bool { return p.Growing() })
}

// Stopped reports whether nothing is consumed from the queue, or from one of its partitions.
func (w *Watch) Stopped() bool {
	return w.whole.stopped || slices.ContainsFunc(w.lagging, func(p *Partition) bool { return p.stopped })
}

// DrainTime returns the seconds until the last partition has no backlog. It is unknown while one does not shrink.
func (w *Watch) DrainTime() collect.Value {
	longest := w.whole.DrainTime()
	for _, p := range w.lagging {
		if own := p.DrainTime(); !own.IsKnown() || own.Or(0) > longest.Or(own.Or(0)) {
			longest = own
		}
	}
	return longest
}

// Age returns the seconds for which the oldest message has waited.
func (w *Watch) Age() collect.Value {
	oldest := w.whole.Age()
	for _, p := range w.lagging {
		if own := p.Age(); own.Or(0) > oldest.Or(0) {
			oldest = own
		}
	}
	return oldest
}

// Usual reports whether the present backlog is like one that drained at this time of an earlier day.
func (w *Watch) Usual() bool {
	now := w.batch
	return !now.from.IsZero() && !w.Stopped() && slices.ContainsFunc(w.batches, func(b batch) bool {
		since := now.from.Sub(b.from)
		return since > day/2 && (since-since.Round(day)).Abs() <= sameTime &&
			now.peak <= usualFactor*b.peak && now.to.Sub(now.from).Seconds() <= usualFactor*b.to.Sub(b.from).Seconds()
	})
}
