// Package analyze says of a system how much it can take, what gives out first, and how sure that is.
// It does no I/O, and its memory does not grow with time.
//
// It is the front of three steps, each a package under internal: running keeps what the system is made of now,
// learn what its requests cost at each role, and judge turns the two into a verdict. This package puts that in a report.
package analyze

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/memory"
)

// An Analyzer learns one system from its intervals.
type Analyzer struct {
	cfg     config.Config
	system  *running.System
	learner *learn.Learner
	graph   *Graph
	// nearKnee is set while its own stations are so full that its alerts fire, or are about to.
	nearKnee bool
	// node is the host whose CPUs are its first limit, if it runs in pods and one is.
	node string
	// response is R in the latest interval that had one.
	response collect.Value

	memory   memory.Watch
	flow     flowWatch
	queue    queueWatch
	trend    trend
	timeline timeline
	weeks    weeks
	// latencies are the response times, by load.
	latencies latencies
	// busiest is the station that was the fullest of any window.
	busiest Gauge
}

// New returns an Analyzer for one system. The report of a trace covers all of it, not the last window.
func New(system *derive.System, cfg config.Config, trace bool) *Analyzer {
	s := running.New(system, trace)
	a := &Analyzer{cfg: cfg, system: s, learner: learn.New(s), timeline: timeline{endless: !trace}, weeks: newWeeks()}
	NewGraph([]*Analyzer{a})
	return a
}

// Reconfigure applies another window and other thresholds, and keeps what was learned.
func (a *Analyzer) Reconfigure(cfg config.Config) {
	a.cfg = cfg
	a.graph.moved()
}

// Add takes the system's next interval and returns its status over the window that ends with it.
// A status is of the system's own stations, so that one cause raises one alert.
func (a *Analyzer) Add(iv *derive.Interval) Status {
	status, v := a.add(iv)
	setInterval(&status.Capacity, v)
	return status
}

// Observe is Add without the capacity's Low and High, which take time to work out and which no alert needs.
func (a *Analyzer) Observe(iv *derive.Interval) Status {
	status, _ := a.add(iv)
	return status
}

func (a *Analyzer) add(iv *derive.Interval) (Status, *judge.Verdict) {
	a.graph.moved()
	iv, a.response = a.withQueue(a.withDeclaredCalls(iv)), iv.Requests.ResponseTime().Else(a.response)
	if iv.Unusable && a.learner.Young() {
		a.system.ForgetRequests()
		a.learner = learn.New(a.system)
	}
	callees := a.callees()
	a.learner.Add(a.system.Add(iv, a.cfg.Window.Seconds()), &a.cfg)
	if !slices.Equal(callees, a.callees()) {
		a.graph.callers, a.graph.full = nil, nil
	}
	a.watchMemory(iv)
	now := &a.system.Now
	v := a.graph.latest.Judge(a.system, &a.learner.Knowledge, now, now)
	a.flow.observe(&iv.Requests)
	a.trend.add(iv.Duration(), a.loadOf(&iv.Requests, v))
	a.addLatencies(iv, v)
	status := a.status(iv, v)
	a.judgeQueue(&status)
	a.timeline.add(iv, momentaryRatio(&iv.Requests, v))
	a.recordWeeks(iv, v, &status)
	if status.Fullest.Used.Or(0) > a.busiest.Used.Or(0) && now.Seconds >= a.cfg.Window.Seconds()/2 {
		a.busiest = status.Fullest
	}
	return status, v
}

// Finish learns from the last few seconds of a trace, too short though they are for a block.
func (a *Analyzer) Finish() {
	a.learner.Finish(&a.cfg)
	a.graph.moved()
}

// savedState is a stored format. A state from before the weeks or the response times were kept has none.
type savedState struct {
	learn.State
	Weeks     weeks          `json:"weeks"`
	Latencies savedLatencies `json:"latencies,omitzero"`
}

// MarshalState returns what has been learned, as JSON.
func (a *Analyzer) MarshalState() ([]byte, error) {
	return json.Marshal(savedState{a.learner.State(), a.weeks, a.latencies.saved()})
}

// RestoreState takes up what MarshalState gave, before the first interval. Intervals that it had learned from are not learned from again.
func (a *Analyzer) RestoreState(data []byte) error {
	state := savedState{Weeks: newWeeks()}
	if err := json.Unmarshal(data, &state); err != nil {
		return err
	}
	a.weeks, a.weeks.restored = state.Weeks, state.Weeks.Until
	a.latencies.restore(state.Latencies, state.Until)
	return a.learner.Restore(state.State)
}

// Until returns the end of the last interval, or the zero time if there was none.
func (a *Analyzer) Until() time.Time { return a.system.Now.To }
