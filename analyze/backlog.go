package analyze

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/backlog"
	"github.com/oplawd/oplawd/internal/units"
)

// A Queue is the jobs or messages that wait for a system's consumers, at the end of the data.
type Queue struct {
	Size collect.Value `json:"size"`
	// Age is the seconds for which the oldest has waited.
	Age collect.Value `json:"age"`
	// DrainTime is the seconds until the backlog is gone: 0 if the consumers keep up, and unknown while it does not shrink.
	DrainTime collect.Value `json:"drain_time"`
	// Consumers and Partitions are counted where the broker tells.
	Consumers  collect.Value `json:"consumers"`
	Partitions collect.Value `json:"partitions"`
	// Lagging lists the partitions that are stuck or far behind the rest, the largest first.
	Lagging []Partition `json:"lagging"`
}

// A Partition is a part of a queue that has one consumer at a time.
type Partition struct {
	Name string        `json:"name"`
	Size collect.Value `json:"size"`
	// Stuck is set if nothing is consumed from it.
	Stuck bool `json:"stuck"`
}

const (
	// maxLagging is the most partitions that a report lists.
	maxLagging = 10
	// Consumers that finish fasterFactor times their measured capacity have become faster, so that capacity no longer holds. It is a judgement.
	fasterFactor = 1.1
	// A count of fewJobs is off by a tenth through chance alone.
	fewJobs = 100
)

// A queueWatch follows the queue of a system that has one.
type queueWatch struct {
	backlog.Watch
	// latest is the last reading of the queue, or nil.
	latest *derive.Queue
	// pool names the pool that runs the jobs, once they have queued. workers is its size, if that is measured.
	pool    string
	workers collect.Value
	// consumers is their number by the broker's count, or else that of the workers or the replicas.
	consumers collect.Value
	// useful is the number of consumers that can have work, as of the last time that there were any.
	useful collect.Value
	// rate is what one useful consumer completed a second when they were last saturated.
	rate collect.Value
	// excused is the seconds for which the window will still hold a backlog that was no cause for an alert.
	excused float64
}

// withQueue follows an interval's queue. While a backlog stands its consumers are saturated, which the interval then shows as a full pool.
func (a *Analyzer) withQueue(iv *derive.Interval) *derive.Interval {
	w, q := &a.queue, iv.Queue
	if q == nil || !q.Size.IsKnown() {
		return iv
	}
	r := backlog.Reading{End: iv.To, Seconds: iv.Duration() + iv.Gap.Seconds(), Size: q.Size.Or(0), Consumed: q.Consumers.Or(0) > 0}
	r.Completed = iv.Requests.Throughput().Scale(r.Seconds / q.Share)
	for _, p := range q.Partitions {
		r.Partitions = append(r.Partitions, backlog.PartitionReading{Name: p.Name, Size: p.Size, Completed: p.Completions.Scale(r.Seconds / iv.Duration())})
	}
	w.Add(r, a.cfg.Window.Seconds())
	switch w.latest = q; {
	case !w.Behind():
		w.excused = max(0, w.excused-r.Seconds)
	case w.Usual() || w.DrainTime().Or(math.Inf(1)) <= a.cfg.Alerts.Horizon.Seconds():
		w.excused = a.cfg.Window.Seconds() + r.Seconds
	default:
		w.excused = 0
	}
	if !w.Saturated() {
		iv = iv.WithoutGrowth(!w.Behind())
	}
	w.findWorkers(iv)
	if w.useful = w.usefulConsumers().Else(w.useful); w.Saturated() {
		w.rate = w.Whole().Throughput().Scale(1 / w.useful.Or(1))
	}
	if x := w.Whole().Throughput().Or(0); !w.Behind() && w.pool == derive.ConsumersName && x > fasterFactor*w.rate.Or(x)*w.useful.Or(1) {
		w.pool, w.rate = "", collect.Value{}
	}
	if w.pool != derive.ConsumersName {
		return iv
	}
	return iv.WithConsumers(w.useful.Or(1), w.Saturated())
}

// findWorkers finds what runs the jobs when they first queue: a pool of the system's own that is full then, or else consumers that nothing measures.
func (w *queueWatch) findWorkers(iv *derive.Interval) {
	w.workers = collect.Value{}
	for i := range iv.Stations {
		s := &iv.Stations[i]
		if w.pool == "" && w.Saturated() && s.Kind == collect.Pool && s.Utilization().Or(0) >= learn.Crowded && !iv.Queue.ByBroker && len(iv.Queue.Partitions) == 0 {
			w.pool = s.Role
		}
		if s.Kind == collect.Pool && s.Role == w.pool {
			w.workers = s.Rate(collect.Servers).Scale(1 / iv.Queue.Share).Add(collect.Known(w.workers.Or(0)))
		}
	}
	if w.pool == "" && w.Saturated() {
		w.pool = derive.ConsumersName
	}
	if w.consumers = iv.Queue.Consumers.Else(w.workers); !w.consumers.IsKnown() && len(iv.Members) > 0 && !iv.Queue.ByBroker {
		w.consumers = collect.Known(float64(len(iv.Members)))
	}
}

// usefulConsumers returns those that can have work: a partition has one at a time.
func (w *queueWatch) usefulConsumers() collect.Value {
	n, known := w.consumers.Get()
	if partitions := len(w.latest.Partitions); known && partitions > 0 {
		n = min(n, float64(partitions))
	}
	if n == 0 {
		return collect.Value{}
	}
	return collect.Known(n)
}

// judgeQueue replaces the status's backlog, which comes from one window's flow balance, with the queue's own figures.
func (a *Analyzer) judgeQueue(s *Status) {
	w := &a.queue
	if w.latest == nil {
		return
	}
	b, flow := cmp.Or(s.Backlog, &Backlog{}), w.Whole()
	b.Excused = w.excused > 0
	b.Growing = !b.Excused && (w.Growing() || b.Growing && !w.latest.ByBroker && !w.Behind())
	b.Hung = w.Stopped() || b.Hung && !w.latest.ByBroker && !w.Behind()
	if w.Behind() {
		b.ArrivalRate, b.Throughput, b.InFlight, b.Finding = flow.ArrivalRate(), flow.Throughput(), w.latest.Size, a.backlogInWords()
	}
	// One window holds too few slow jobs to tell their rate.
	if s.Backlog = b; w.pool != "" && flow.Throughput().Or(0)*s.Window < fewJobs {
		s.Capacity.LoadRatio = flow.ArrivalRate().Div(s.Capacity.Ceiling).Else(s.Capacity.LoadRatio)
	}
}

// describeQueue adds a system's backlog to its report.
func (a *Analyzer) describeQueue(s *System) {
	w := &a.queue
	if w.latest == nil {
		return
	}
	s.Backlog = &Queue{Size: w.latest.Size, Age: w.age(), DrainTime: w.DrainTime(), Consumers: w.consumers, Lagging: []Partition{}}
	if n := len(w.latest.Partitions); n > 0 {
		s.Backlog.Partitions = collect.Known(float64(n))
	}
	for _, p := range w.Lagging()[:min(len(w.Lagging()), maxLagging)] {
		s.Backlog.Lagging = append(s.Backlog.Lagging, Partition{p.Name, collect.Known(p.Size()), p.Stopped()})
	}
	if advice := w.advice(); advice != "" && (w.Behind() || w.Whole().Stopped()) {
		s.Advice = slices.Insert(s.Advice, 0, collect.Note{Code: "backlog", Message: advice})
	}
	// The consumers' busy time is known only while they are saturated, so the utilisation law gives the rest: U = X·D/m.
	if i := slices.IndexFunc(s.Stations, func(d Station) bool { return d.Name == derive.ConsumersName }); i >= 0 && w.pool == derive.ConsumersName {
		pool := &s.Stations[i]
		pool.Utilization = collect.Known(min(1, s.Observed.Throughput.Mul(pool.Demand).Div(pool.Servers).Or(math.NaN())))
		pool.BusyServers = pool.Utilization.Mul(pool.Servers)
	}
	if idle := w.consumers.Sub(s.Backlog.Partitions).Or(0); idle >= 1 {
		s.Advice = append(s.Advice, collect.Note{Code: "idle-consumers", Message: fmt.Sprintf("There are %s consumers for %s partitions, so %s can get no work. Add partitions, or remove consumers.",
			units.Count(w.consumers.Or(0)), units.Count(s.Backlog.Partitions.Or(0)), units.Count(idle))})
	}
}

func (w *queueWatch) age() collect.Value { return w.latest.OldestAge.Else(w.Age()) }

// backlogInWords says how large the backlog is and where it is going, and what to do if that is wrong.
func (a *Analyzer) backlogInWords() string {
	return strings.TrimSpace(a.system.Name + " " + a.queue.finding() + " " + a.queue.advice())
}

// finding says how large the backlog is and where it is going, as the rest of a sentence about its system.
func (w *queueWatch) finding() string {
	flow := w.Whole()
	text := "has a backlog of " + units.Count(flow.Size())
	if age, ok := w.age().Get(); ok {
		text += fmt.Sprintf(" (the oldest has waited %s)", roughSeconds(age))
	}
	switch drain, drains := w.DrainTime().Get(); {
	case flow.Stopped() && w.latest.Consumers.Or(1) == 0:
		return text + ", and no consumers."
	case flow.Stopped():
		return text + ", and its consumers have stopped."
	case drains:
		text += ", which will be gone in about " + roughSeconds(drain)
	case flow.Growing():
		text += ", which grows by " + units.Rate(flow.Growth())
	case len(w.Lagging()) == 0:
		text += ", which is not shrinking"
	}
	switch lagging := w.Lagging(); {
	case len(lagging) == 0:
		return text + "."
	case w.excused > 0:
		return text + fmt.Sprintf(". Partition %s holds the most, %s.", lagging[0].Name, units.Count(lagging[0].Size()))
	default:
		finding, _ := laggingInWords(lagging)
		return text + ". " + finding
	}
}

// advice gives the evidence for a backlog's finding, and what to do about it.
func (w *queueWatch) advice() string {
	flow := w.Whole()
	rates := ""
	if x, ok := flow.Throughput().Get(); ok {
		rates = fmt.Sprintf("Jobs arrive at %s and finish at %s. ", units.Rate(flow.ArrivalRate().Or(0)), units.Rate(x))
	}
	switch partitions := float64(len(w.latest.Partitions)); {
	case flow.Stopped() && w.latest.Consumers.Or(1) == 0:
		return fmt.Sprintf("Nothing was consumed for %s. Start the consumers.", roughSeconds(flow.Silence()))
	case flow.Stopped():
		return fmt.Sprintf("Nothing was consumed for %s. Check the consumers' logs, and restart them.", roughSeconds(flow.Silence()))
	case len(w.Lagging()) > 0 && w.excused == 0:
		_, cure := laggingInWords(w.Lagging())
		return rates + cure
	case w.Usual():
		return rates + "A similar backlog drained at this time on an earlier day."
	case w.excused > 0:
		return rates + "No action is needed while the backlog shrinks."
	case partitions > 0 && w.consumers.Or(0) >= partitions:
		return rates + fmt.Sprintf("Make the consumers faster, or add partitions. Each of the %s partitions has a consumer, so more consumers would be idle.", units.Count(partitions))
	}
	return rates + "Add consumers: oplawd plan --drain-in says how many."
}

// laggingInWords names the stuck partitions, or if there are none the hot ones, and says what to look for.
func laggingInWords(lagging []*backlog.Partition) (finding, cure string) {
	stuck := slices.ContainsFunc(lagging, (*backlog.Partition).Stopped)
	var names []string
	held := 0.0
	for _, p := range lagging {
		if p.Stopped() == stuck {
			names, held = append(names, p.Name), held+p.Size()
		}
	}
	subject := "Partition " + names[0] + " is"
	if len(names) > 1 {
		subject = "Partitions " + listOf(names) + " are"
	}
	if stuck {
		return fmt.Sprintf("%s stuck, with %s waiting.", subject, units.Count(held)), "Look for a message that the consumer cannot process."
	}
	return fmt.Sprintf("%s far behind the rest, with %s waiting.", subject, units.Count(held)), "Look for a hot key or a slow consumer: a partition has only one consumer."
}

// roughSeconds writes a time in whole seconds, from two minutes on in tenths of a minute, and from ten on in whole minutes.
func roughSeconds(seconds float64) string {
	const minute = 60
	step := 1.0
	switch {
	case seconds >= 10*minute:
		step = minute
	case seconds >= 2*minute:
		step = minute / 10
	}
	return units.Seconds(max(1, math.Round(seconds/step)*step))
}
