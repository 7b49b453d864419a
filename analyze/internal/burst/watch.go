package burst

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/derive"
)

// These bound the work and the memory, and are judgements.
const (
	// A run ends once it has runRequests and lasts runResponses response times, or has mostRequests, or lasts longestRun seconds.
	runRequests, runResponses, mostRequests, longestRun = 2000, 60, 10_000, 3600
	// One tells nothing with under leastRequests, or under leastShare of the system's: the others may have been in the same queue.
	leastRequests, leastShare = 300, 0.85
	// A source is waited for until it has been silent for longestSilence seconds, or mostPending requests have come from the others.
	longestSilence, mostPending = 120, 5 * mostRequests
	// Work is counted in steps of one request through one queue, each about 20 ns. Making a run ready takes as long as preparation replays.
	preparation = 30
	// There may be firstSteps, and then stepsPerRequest for each request of a trace, or live stepsPerSecond, which is a thousandth of a CPU.
	firstSteps, stepsPerRequest, stepsPerSecond = 2e7, 4, 4e4
	// Of those, keptSteps are kept for the runs whose load is newHigh times any before.
	keptSteps, newHigh = 0.5, 1.15
)

// A stretch is some Unix time, and the system's throughput then where that matters.
type stretch struct{ from, to, throughput float64 }

func unix(t time.Time) float64 { return float64(t.UnixMicro()) / 1e6 }

// A run is every request that ended in a stretch.
type run struct {
	stretch
	requests []request
}

// A Watch merges the excerpts of one system's logs into runs, and adds those to its evidence.
type Watch struct {
	system   *running.System
	evidence *Evidence
	// covered has each source's latest abutting excerpts. pending has their requests that ended after cut, and loads the system's steps since.
	covered map[string]stretch
	pending []request
	loads   []stretch
	cut     float64
	// spare is the latest run, if there was no time for it. steps is the work so far, since the system had the age began.
	spare        *run
	steps, began float64
}

// NewWatch returns a Watch that has no runs yet.
func NewWatch(system *running.System, evidence *Evidence) *Watch {
	return &Watch{system: system, evidence: evidence}
}

// Add takes the excerpts of the system's next step.
func (w *Watch) Add(step *running.Step) {
	if len(w.covered)+len(step.Excerpts) == 0 {
		return
	}
	w.began = cmp.Or(w.began, w.system.Age)
	w.loads = append(w.loads, stretch{unix(step.From), unix(step.To), running.Throughput(&step.Traffic.Requests).Or(0)})
	for i := range step.Excerpts {
		w.add(&step.Excerpts[i])
	}
	silent := len(w.pending) > mostPending
	for _, c := range w.covered {
		silent = silent || math.Abs(unix(step.To)-c.to) > longestSilence
	}
	if silent {
		w.end(true)
		w.covered, w.pending, w.loads, w.cut = nil, nil, nil, 0
	}
	w.end(false)
}

func (w *Watch) add(e *derive.Excerpt) {
	from, c := unix(e.From), w.covered[e.Source]
	if c.to != from {
		w.end(true)
		c.from = from
	}
	if c.to = unix(e.To); w.covered == nil {
		w.covered = map[string]stretch{}
	}
	w.covered[e.Source] = c
	for _, t := range e.Requests {
		flags := uint32(t.Flags) << 16
		w.pending = append(w.pending, request{from + t.Start.Duration().Seconds(), t.Duration.Duration().Seconds(), flags | uint32(t.Route), flags})
	}
}

// Finish ends the open run, and makes sure that the latest counts.
func (w *Watch) Finish() {
	if w.end(true); w.spare != nil {
		w.replay(w.spare)
	}
}

// end makes a run of the time that every source covers, if that is enough for one or no more will come.
func (w *Watch) end(anyway bool) {
	r := &run{stretch: stretch{from: w.cut, to: math.Inf(1)}}
	for _, c := range w.covered {
		r.from, r.to = max(r.from, c.from), min(r.to, c.to)
	}
	if anyway = anyway || r.to-r.from >= longestRun; len(w.covered) == 0 || r.to <= r.from || len(w.pending) < runRequests && !anyway {
		return
	}
	var n, inside, all float64
	within := func(q request) bool { return q.start+q.duration >= r.from && q.start+q.duration < r.to }
	for _, q := range w.pending {
		if within(q) {
			n, inside = n+1, inside+q.duration
		}
	}
	if !anyway && n < mostRequests && (n < runRequests || r.to-r.from < runResponses*inside/n) {
		return
	}
	for _, l := range w.loads {
		all += l.throughput * max(0, min(l.to, r.to)-max(l.from, r.from))
	}
	for _, q := range w.pending {
		if within(q) {
			q.start -= r.from
			r.requests = append(r.requests, q)
		}
	}
	w.cut, r.throughput = r.to, n/(r.to-r.from)
	w.pending = slices.DeleteFunc(w.pending, func(q request) bool { return q.start+q.duration < w.cut })
	w.loads = slices.DeleteFunc(w.loads, func(l stretch) bool { return l.to < w.cut })
	if n < max(leastRequests, leastShare*all) {
		return
	}
	if w.spare = r; w.steps < w.allowance(r) {
		w.replay(r)
	}
}

func (w *Watch) allowance(r *run) float64 {
	steps := firstSteps + stepsPerSecond*(w.system.Age-w.began)
	if w.system.Trace {
		steps = firstSteps + stepsPerRequest*running.Throughput(&w.system.Whole.Requests).Or(0)*w.system.Whole.Seconds
	}
	if r.throughput < newHigh*w.evidence.Load {
		return steps * (1 - keptSteps)
	}
	return steps
}

func (w *Watch) replay(r *run) {
	s := newSample(r.requests, r.to-r.from)
	w.evidence.add(s)
	w.spare, w.steps = nil, w.steps+float64((preparation+s.replays)*len(s.points))
}
