// Package analyze estimates demands from intervals, and from them the bottleneck, the capacity
// and the knee. It does no I/O, and its memory does not grow with time.
package analyze

import (
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
)

// An Analyzer learns one system from its intervals.
//
// Recent intervals make the window, which says where the system is now. All of them are gathered
// into blocks and those into levels of load, from which the demands are estimated.
type Analyzer struct {
	system *derive.System
	cfg    config.Config
	trace  bool
	// age is the seconds of data seen. Learning runs on it, so a step of the wall clock does no harm.
	age     float64
	untimed bool

	stations stationTable
	classes  classTable
	window   window
	// now is the sum of the window, and whole that of a trace.
	now, whole tally

	block  tally
	levels levels
	// recent holds the last blocks, from which learning starts again after a change of demand.
	recent  []level
	learned knowledge

	changes  []Change
	flow     flowWatch
	trend    trend
	timeline timeline
	// busiest is the station that was the fullest of any window.
	busiest Gauge
}

// New returns an Analyzer for one system. The report of a trace covers all of it, not the last window.
func New(system *derive.System, cfg config.Config, trace bool) *Analyzer {
	return &Analyzer{system: system, cfg: cfg, trace: trace, timeline: timeline{endless: !trace}}
}

// Reconfigure applies another window and other thresholds, and keeps what was learned.
func (a *Analyzer) Reconfigure(cfg config.Config) { a.cfg = cfg }

// Add takes the system's next interval and returns its status over the window that ends with it.
func (a *Analyzer) Add(iv *derive.Interval) Status {
	if iv.Unusable && len(a.recent) < recentBlocks {
		a.forgetRequests()
	}
	a.age += iv.Duration()
	a.untimed = a.untimed || iv.Untimed
	in := a.sort(iv)
	a.window.add(in, a.cfg.Window.Seconds())
	a.window.sum(&a.now, a.cfg.Window.Seconds())
	if a.trace {
		a.whole.add(in)
	}
	if !a.untimed {
		a.learn(in)
	}
	v := a.judge(&a.now)
	a.flow.observe(&iv.Requests)
	a.trend.add(iv.Duration(), a.loadOf(&iv.Requests, &v))
	a.timeline.add(iv, momentaryRatio(&iv.Requests, &v.capacity))
	status := a.status(iv, &v)
	if status.Fullest.Used.Or(0) > a.busiest.Used.Or(0) && a.now.seconds >= a.cfg.Window.Seconds()/2 {
		a.busiest = status.Fullest
	}
	return status
}

// An arrival is an interval with its stations and classes put in their slots.
type arrival struct {
	*derive.Interval
	slots   []int
	classes [classSlots]classCount
}

func (a *Analyzer) sort(iv *derive.Interval) *arrival {
	in := &arrival{Interval: iv, slots: a.stations.place(iv, a.age, a.trace, a.forgetStation)}
	in.classes = a.classes.place(iv, a.poolClass)
	return in
}

// forgetStation empties a slot for another station.
func (a *Analyzer) forgetStation(slot int) {
	for _, levels := range [][]level{a.levels.all, a.recent} {
		for i := range levels {
			if slot < len(levels[i].uses) {
				levels[i].uses[slot] = use{}
			}
		}
	}
}

// poolClass moves what a class did into the pooled rest, which frees its slot.
func (a *Analyzer) poolClass(slot int) {
	for _, levels := range [][]level{a.levels.all, a.recent} {
		for i := range levels {
			rates := &levels[i].classes
			rates[pooled], rates[slot] = rates[pooled]+rates[slot], 0
		}
	}
	tallies := []*tally{&a.whole, &a.block}
	for i := range a.window.buckets {
		tallies = append(tallies, &a.window.buckets[i])
	}
	for _, t := range tallies {
		t.classes[pooled].add(t.classes[slot])
		t.classes[slot] = classCount{}
	}
	for _, s := range a.stations.all {
		s.watch = watch{}
	}
	a.learned.due = true
}

// forgetRequests drops the first rates of a counter that has turned out to give none.
func (a *Analyzer) forgetRequests() {
	a.whole.requests, a.whole.classes = derive.Counters{}, [classSlots]classCount{}
	for i := range a.window.buckets {
		a.window.buckets[i].requests, a.window.buckets[i].classes = derive.Counters{}, [classSlots]classCount{}
	}
	a.block.reset()
	a.levels, a.recent, a.learned = levels{}, nil, knowledge{}
	for _, s := range a.stations.all {
		s.estimate = nil
	}
}

// latest returns the stretch on which a report says where the system is: the window,
// but of a trace no more than the last tenth, so that a short ramp is judged at its end.
func (a *Analyzer) latest() *tally {
	if !a.trace || a.whole.seconds/10 >= a.now.seconds {
		return &a.now
	}
	var last tally
	a.window.sum(&last, a.whole.seconds/10)
	return &last
}

// Until returns the end of the last interval, or the zero time if there was none.
func (a *Analyzer) Until() time.Time { return a.now.to }

// thinkTime returns Z, and whether the system is closed.
func (a *Analyzer) thinkTime() (z float64, closed bool) {
	if z, ok := a.system.ThinkTime.Get(); ok {
		return z, true
	}
	return a.learned.think.Or(0), a.learned.think.IsKnown() || a.now.requests.Rate(collect.Users).IsKnown()
}

// throughputOf returns X, or λ where only arrivals are counted.
func throughputOf(c *derive.Counters) collect.Value { return c.Throughput().Else(c.ArrivalRate()) }
