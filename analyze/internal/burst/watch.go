package burst

import (
	"maps"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/derive"
)

// These bound the work and the memory, and are judgements.
const (
	// A run ends once it has runRequests and lasts runResponses response times, or has mostRequests. One under leastRequests tells nothing.
	runRequests, runResponses, mostRequests, leastRequests = 2000, 100, 20_000, 300
	// Runs follow one another until they have had firstRequests. Then there is a rest of restShare of the time seen, or live of
	// at most longestRest seconds, unless the load gets to newHigh times that at which any began.
	firstRequests, restShare, longestRest, newHigh = 20_000, 0.25, 300, 1.15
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
	// requests counts those of the runs so far, load is the highest at which one began, and due the age at which the next is.
	requests  int
	load, due float64
}

// NewWatch returns a Watch that has no runs yet.
func NewWatch(system *running.System, evidence *Evidence) *Watch {
	return &Watch{system: system, evidence: evidence, open: map[string]*run{}}
}

// Add takes the next excerpt of a source.
func (w *Watch) Add(e *derive.Excerpt) {
	w.end(func(source string, r *run) bool {
		return source == e.Source && !r.to.Equal(e.From) || e.From.Sub(r.to) > longestSilence
	})
	r, load := w.open[e.Source], running.Throughput(&w.system.Now.Requests).Or(0)
	if r == nil {
		if len(w.open) >= mostSources || w.requests >= firstRequests && w.system.Age < w.due && load < newHigh*w.load {
			return
		}
		r = &run{from: e.From, scale: 1}
		if i := slices.IndexFunc(w.system.Replicas, func(r *running.Replica) bool { return r.Name == e.Replica && r.Share > 0 }); i >= 0 {
			r.scale = 1 / w.system.Replicas[i].Share
		}
		w.open[e.Source], w.load = r, max(w.load, load)
	}
	r.add(e)
	w.end(func(_ string, r *run) bool { return r.complete() })
}

// Finish ends the runs that are open.
func (w *Watch) Finish() { w.end(func(string, *run) bool { return true }) }

func (w *Watch) end(chosen func(source string, r *run) bool) {
	for _, source := range slices.Sorted(maps.Keys(w.open)) {
		if r := w.open[source]; chosen(source, r) {
			if delete(w.open, source); len(r.requests) < leastRequests {
				continue
			}
			w.evidence.add(newSample(r.requests, r.seconds()), r.scale)
			rest := restShare * w.system.Age
			if !w.system.Trace {
				rest = min(rest, longestRest)
			}
			w.requests, w.due = w.requests+len(r.requests), w.system.Age+rest
		}
	}
}
