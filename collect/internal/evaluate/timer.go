package evaluate

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/preset"
)

// raceShare is how far, as a share of the requests, the buckets of one page may disagree because they were not read at one instant.
const raceShare = 0.01

// A Timer gives the response times of a service's requests from one sample to the next: from the buckets of its histograms,
// or else from the quantiles of its summaries.
type Timer struct {
	Station collect.Station
	// Sum is the term that reads the timer's sum.
	Sum *preset.Term
	// FromQuantiles is set for a summary, Bare where there are neither buckets nor quantiles, and
	// Disordered while the buckets' counts are not cumulative.
	FromQuantiles, Bare, Disordered bool
	// OnlyInf is set if a histogram has no bucket but +Inf.
	OnlyInf bool

	parts map[string]*timerPart
	// order has the same parts, so that sums are the same in every run.
	order []*timerPart
}

// A timerPart is one histogram or summary: that of one route and status, say.
type timerPart struct {
	// members are the buckets, in order, or the quantiles, and count is a summary's.
	members []Member
	count   Member
	// last is what it had counted at the last sample. It is of use only if known.
	last  []collect.Bucket
	known bool
}

// PlanTimers returns the timers of the groups that count requests, and keeps what the last plan's had counted.
func (p *Planner) PlanTimers(last []*Timer, groups []*Group, stationOf func(*Group) collect.Station) (timers []*Timer) {
	for _, g := range groups {
		sums := slices.DeleteFunc(slices.Clone(g.Members(collect.Residence)), func(m Member) bool { return m.Term.Index > 0 })
		if !g.IsRequests() && g.Rule.Kind != preset.Served || len(sums) == 0 || !strings.HasSuffix(sums[0].Term.Name, "_sum") {
			continue
		}
		t := &Timer{Station: stationOf(g), Sum: sums[0].Term, parts: map[string]*timerPart{}}
		var before map[string]*timerPart
		if i := slices.IndexFunc(last, func(old *Timer) bool { return old.Station == t.Station && old.Sum == t.Sum }); i >= 0 {
			before = last[i].parts
		}
		for _, sum := range sums {
			part := before[sum.part]
			if part == nil {
				part = &timerPart{known: g.Rule.FromZero && p.Sample > 1 && !p.Capped && sum.FirstSample >= p.Sample && !sum.Returned}
			}
			if part.members = nil; t.parts[sum.part] == nil {
				t.parts[sum.part], t.order = part, append(t.order, part)
			}
		}
		// With one histogram missing, the rest would pass for all the requests.
		if !t.gather(g, collect.Squares, "_bucket") || p.LostBuckets {
			t.FromQuantiles = t.gather(g, preset.Quantile, "")
			t.Bare = !t.FromQuantiles
		}
		timers = append(timers, t)
	}
	return timers
}

// Parts returns the number of its histograms or summaries.
func (t *Timer) Parts() int { return len(t.order) }

// gather gives each part its series of a quantity, and reports whether all have some that tell anything.
func (t *Timer) gather(g *Group, q collect.Quantity, suffix string) bool {
	name := strings.TrimSuffix(t.Sum.Metric, "_sum")
	each := func(q collect.Quantity, suffix string, take func(*timerPart, Member)) {
		for _, ch := range g.Rule.Choices[q] {
			for _, m := range g.found[ch] {
				if part := t.parts[m.part]; part != nil && m.Term.Metric == name+suffix && m.Term.Matchers() == t.Sum.Matchers() {
					take(part, m)
				}
			}
		}
	}
	for _, part := range t.order {
		part.members = nil
	}
	each(q, suffix, func(part *timerPart, m Member) { part.members = append(part.members, m) })
	each(collect.Timed, "_count", func(part *timerPart, m Member) { part.count = m })
	found := false
	for _, part := range t.order {
		slices.SortFunc(part.members, func(a, b Member) int { return cmp.Compare(a.bound, b.bound) })
		onlyInf := len(part.members) > 0 && math.IsInf(part.members[0].bound, 1)
		if t.OnlyInf = t.OnlyInf || onlyInf; len(part.members) > 0 && !onlyInf && (q == collect.Squares || part.count.Point != nil) {
			found = true
		} else if part.members = nil; part.count.Point == nil || part.count.Value > 0 {
			return false
		}
	}
	return found
}

// Read returns the requests that ended between the last sample and number n. It returns none if any are unaccounted for.
func (t *Timer) Read(n int) (sum []collect.Bucket) {
	if t.Bare {
		return nil
	}
	whole := true
	t.Disordered = false
	for _, part := range t.order {
		read := t.buckets
		if t.FromQuantiles {
			read = t.quantiles
		}
		added, ok := read(part, n)
		sum, whole = latency.Merge(sum, added), whole && ok
	}
	if !whole {
		return nil
	}
	return sum
}

// Totals returns all the requests that the histograms had counted at the last sample.
func (t *Timer) Totals() (sum []collect.Bucket) {
	for _, part := range t.order {
		if t.FromQuantiles {
			sum = latency.Merge(sum, latency.FromQuantiles(part.points(), latency.Count(part.last)))
		} else if !t.Bare && !t.Disordered {
			sum = latency.Merge(sum, part.last)
		}
	}
	return sum
}

// buckets returns what a histogram has gained. Its bounds are those of the sample at hand, so those of an earlier release do no harm.
func (t *Timer) buckets(part *timerPart, n int) (added []collect.Bucket, ok bool) {
	var now []collect.Bucket
	var low, below, fallen float64
	for _, m := range part.members {
		if m.Sample != n {
			continue
		}
		if high := max(0, m.bound); m.Value > below {
			now = append(now, collect.Bucket{Low: low, High: high, Count: m.Value - below})
		}
		low, below, fallen = max(0, m.bound), max(below, m.Value), max(fallen, below-m.Value)
	}
	switch {
	case low == 0 && below == 0:
		return nil, part.count.Point == nil || part.count.Sample != n || part.count.Value == 0 // it was not on the page, or its buckets were not
	case fallen > raceShare*below+1:
		t.Disordered, part.known = true, false
		return nil, false
	case !math.IsInf(low, 1) || math.IsNaN(below) || math.IsInf(below, 0):
		part.known = false
		return nil, false
	}
	added, ok = gains(now, part.last)
	ok = (ok && part.known) || below == 0
	part.last, part.known = now, true
	return added, ok
}

// gains returns the difference of two readings of a histogram, and false if it has started again.
func gains(now, last []collect.Bucket) (added []collect.Bucket, ok bool) {
	added = slices.Clone(now)
	var lost float64
	at := 0
	for _, b := range last {
		for at < len(added) && added[at].High < b.High {
			at++
		}
		if at == len(added) || added[at].High != b.High || added[at].Low != b.Low {
			lost += b.Count
			continue
		}
		added[at].Count -= b.Count
		lost += max(0, -added[at].Count)
	}
	gained := latency.Count(now) - latency.Count(last)
	return added, gained >= 0 && lost <= raceShare*gained+1
}

func (part *timerPart) points() (points []latency.Point) {
	for _, m := range part.members {
		if m.Sample == part.count.Sample {
			points = append(points, latency.Point{Quantile: m.bound, Seconds: m.Amount()})
		}
	}
	return points
}

// quantiles gives a summary's new requests the quantiles that it has now, which are those of its own window.
func (t *Timer) quantiles(part *timerPart, n int) (added []collect.Bucket, ok bool) {
	if len(part.members) == 0 || part.count.Sample != n {
		return nil, true
	}
	gained := part.count.Value - latency.Count(part.last)
	if ok = part.known && gained >= 0 || part.count.Value == 0; ok && gained > 0 {
		added = latency.FromQuantiles(part.points(), gained)
		ok = added != nil
	}
	part.last, part.known = append(part.last[:0], collect.Bucket{Count: part.count.Value}), true
	return added, ok
}
