package burst

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/derive"
)

// These bound the work and the memory, and are judgements.
const (
	// A run ends once it has runRequests and lasts runResponses response times, or has mostRequests. One under leastRequests tells nothing.
	runRequests, runResponses, mostRequests, leastRequests = 2000, 60, 10_000, 300
	// Work is counted in steps of one request through one queue, each about 20 ns. Making a run ready takes as long as preparation replays.
	preparation = 30
	// There may be firstSteps, and then stepsPerRequest for each request of a trace, or live stepsPerSecond, which is a thousandth of a CPU.
	// Half of that is kept for the runs whose load is newHigh times any before.
	firstSteps, stepsPerRequest, stepsPerSecond, newHigh = 2e7, 4, 4e4, 1.15
	// The runs of at most mostSources are gathered at once. One whose source has been silent for longestSilence has ended.
	mostSources, longestSilence = 4, 5 * time.Minute
)

// A run is abutting excerpts of one source.
type run struct {
	from, to time.Time
	requests []request
	// inside is the sum of their durations, and scale the system's requests for each of them.
	inside, scale float64
}

func (r *run) seconds() float64 { return r.to.Sub(r.from).Seconds() }

func (r *run) add(e *derive.Excerpt) {
	offset := e.From.Sub(r.from)
	for _, t := range e.Requests {
		flags := uint32(t.Flags) << 16
		r.requests = append(r.requests, request{(offset + t.Start.Duration()).Seconds(), t.Duration.Duration().Seconds(), flags | uint32(t.Route), flags})
		r.inside += t.Duration.Duration().Seconds()
	}
	r.to = e.To
}

func (r *run) complete() bool {
	n := float64(len(r.requests))
	return n >= runRequests && r.seconds() >= runResponses*r.inside/n || n >= mostRequests
}

// A Watch gathers one system's excerpts into runs, and adds those to its evidence.
type Watch struct {
	system   *running.System
	evidence *Evidence
	// open is by source.
	open map[string]*run
	// spare is the latest run, if there was no time for it. steps is the work so far, since the system had the age began.
	spare        *run
	steps, began float64
}

// NewWatch returns a Watch that has no runs yet.
func NewWatch(system *running.System, evidence *Evidence) *Watch {
	return &Watch{system: system, evidence: evidence, open: map[string]*run{}}
}

// Add takes the next excerpt of a source.
func (w *Watch) Add(e *derive.Excerpt) {
	w.began = cmp.Or(w.began, w.system.Age)
	w.end(func(source string, r *run) bool {
		return source == e.Source && !r.to.Equal(e.From) || e.From.Sub(r.to) > longestSilence
	})
	r := w.open[e.Source]
	if r == nil {
		if len(w.open) >= mostSources {
			return
		}
		r = &run{from: e.From, scale: 1}
		if i := slices.IndexFunc(w.system.Replicas, func(r *running.Replica) bool { return r.Name == e.Replica && r.Share > 0 }); i >= 0 {
			r.scale = 1 / w.system.Replicas[i].Share
		}
		w.open[e.Source] = r
	}
	r.add(e)
	w.end(func(_ string, r *run) bool { return r.complete() })
}

// Finish ends the runs that are open, and makes sure that the latest counts.
func (w *Watch) Finish() {
	if w.end(func(string, *run) bool { return true }); w.spare != nil {
		w.replay(w.spare)
	}
}

func (w *Watch) end(chosen func(source string, r *run) bool) {
	for _, source := range slices.Sorted(maps.Keys(w.open)) {
		if r := w.open[source]; chosen(source, r) {
			if delete(w.open, source); len(r.requests) < leastRequests {
				continue
			}
			if w.spare = r; w.steps < w.allowance(r) {
				w.replay(r)
			}
		}
	}
}

func (w *Watch) allowance(r *run) float64 {
	steps := firstSteps + stepsPerSecond*(w.system.Age-w.began)
	if w.system.Trace {
		steps = firstSteps + stepsPerRequest*running.Throughput(&w.system.Whole.Requests).Or(0)*w.system.Whole.Seconds
	}
	if r.scale*float64(len(r.requests))/r.seconds() < newHigh*w.evidence.Load {
		return steps / 2
	}
	return steps
}

func (w *Watch) replay(r *run) {
	s := newSample(r.requests, r.seconds())
	w.evidence.add(s, r.scale)
	w.spare, w.steps = nil, w.steps+float64((preparation+s.replays)*len(s.points))
}
