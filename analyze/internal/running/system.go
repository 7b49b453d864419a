// Package running keeps what a system is made of now: its roles, their instances, its replicas and
// classes, and what each did in the last window. It estimates nothing.
package running

import (
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// These bound memory, or are judgements.
const (
	// MaxRoles bounds a system. Further ones are left out, with a caveat.
	MaxRoles = 4096
	// RoleLife is the seconds for which a live system remembers a role that is no longer reported.
	RoleLife = 3600
	// An instance or a replica has stopped when it has been silent for stopAfter usual intervals.
	// One interval without data is a restart or a failed scrape.
	stopAfter = 1.5
	// The usual interval falls to no less than periodFall of itself at a time: a sliver at the end of a source is no new pace.
	periodFall = 0.9
	// A trace is judged on no more than its latestShare, so that a short ramp is judged at its end.
	latestShare = 0.1
)

// A System is the present state of one system.
type System struct {
	*derive.System
	// Trace is set where reports cover everything, not the last window.
	Trace bool
	// Age is the seconds of data seen. Everything runs on it, so a step of the wall clock does no harm.
	Age float64
	// Untimed is set once totals of unknown age have been seen, from which no rate is true.
	Untimed bool
	// Stateful is set once its requests are known to be a database's, which a new replica would not share.
	Stateful bool
	// Roles are in order of Slot. A slot that was freed is nil.
	Roles []*Role
	// Replicas are those that are running. It is empty unless the system's services may come and go.
	Replicas []*Replica
	Classes  Classes
	// Now is the last window, and Whole everything in a trace.
	Now, Whole Stretch
	// Overflowed is set once a role has been left out.
	Overflowed bool

	roles    map[roleKey]*Role
	replicas map[place]*Replica
	// reaches holds the places of the replicas. It is nil after one has come, gone or moved.
	reaches map[place]*reach
	// step is used again for each interval.
	step    Step
	window  window
	traffic sums[Traffic, *Traffic]
	// wholeLoad is the throughput when every replica was last heard, and partLoad that since.
	wholeLoad, partLoad stats.Mean
	// period is about the usual length of an interval.
	period float64
}

// New returns a system that has seen nothing.
func New(system *derive.System, trace bool) *System {
	return &System{System: system, Trace: trace, roles: map[roleKey]*Role{}, replicas: map[place]*Replica{}}
}

// A Step is one interval, and what it changed.
type Step struct {
	*derive.Interval
	// Seconds is its length.
	Seconds float64
	// Traffic is its requests. Each instance's part is in Instance.Latest.
	Traffic
	// FreedRoles and FreedClasses are slots whose past now belongs to no role, or to the pooled class.
	FreedRoles, FreedClasses []int
	// Stopped are the instances that are no longer followed.
	Stopped []*Instance
}

// Add takes the next interval. The window is so many seconds long. The step is valid as long as the interval is, and until the next.
func (s *System) Add(iv *derive.Interval, window float64) *Step {
	seconds := iv.Duration()
	s.Age += seconds
	s.period = max(seconds, s.period*periodFall)
	s.Untimed, s.Stateful = s.Untimed || iv.Untimed, s.Stateful || iv.Stateful
	step := &s.step
	*step = Step{Interval: iv, Seconds: seconds, Traffic: Traffic{Requests: iv.Requests}}
	step.Traffic.Classes = s.Classes.place(iv, func(slot int) {
		step.FreedClasses = append(step.FreedClasses, slot)
		s.traffic.each(func(t *Traffic) { t.PoolClass(slot) })
	})
	for slot := range step.Traffic.Classes {
		if step.Traffic.Classes[slot] != (ClassCount{}) {
			step.used = slot + 1
		}
	}
	s.window.add(step, window)
	s.traffic.add(&step.Traffic, &s.window, s.Trace)
	s.placeStations(step, s.placeReplicas(iv))
	s.setLast(&s.Now, window)
	if s.Trace {
		s.Whole = Stretch{Span: s.window.whole, Traffic: *s.traffic.whole, whole: true}
	}
	return step
}

// setLast makes a stretch the fewest last buckets of the window that cover so many seconds.
func (s *System) setLast(last *Stretch, seconds float64) {
	*last = Stretch{}
	last.Span, last.firstBucket = s.window.last(seconds)
	s.traffic.addTo(&last.Traffic, last)
}

// Covered returns the stretch that a report's observations cover.
func (s *System) Covered() *Stretch {
	if s.Trace {
		return &s.Whole
	}
	return &s.Now
}

// Latest returns the stretch on which a report says where the system is: the window, or the end of a short trace.
func (s *System) Latest() *Stretch {
	if seconds := latestShare * s.Whole.Seconds; s.Trace && seconds < s.Now.Seconds {
		last := &Stretch{}
		s.setLast(last, seconds)
		return last
	}
	return &s.Now
}

// ForgetRequests drops the first rates of a counter that has turned out to give none.
func (s *System) ForgetRequests() { s.traffic.each(func(t *Traffic) { *t = Traffic{} }) }

// Present returns the roles that exist now. One that has gone silent still does if its source has
// failed or ended, unless another of its kind and name has taken its place.
func (s *System) Present(over *Stretch) []*Role {
	present := make([]*Role, 0, len(s.Roles))
	var silent []*Role
	for _, r := range s.Roles {
		switch {
		case r == nil:
		case s.Age-r.seen < over.Seconds:
			present = append(present, r)
		case s.Interrupted() && !r.Instances[0].Discovered:
			silent = append(silent, r)
		}
	}
	for _, r := range silent {
		if !slices.ContainsFunc(present, func(p *Role) bool { return p.Kind == r.Kind && p.Name == r.Name && p.born >= r.seen-s.period }) {
			present = append(present, r)
		}
	}
	return present
}

func (s *System) stopped(seen, latest float64) bool { return latest-seen > stopAfter*s.period }

// Throughput returns X, or λ where only arrivals are counted.
func Throughput(c *derive.Counters) collect.Value { return c.Throughput().Else(c.ArrivalRate()) }

// Instances yields the instances of every role.
func (s *System) Instances(yield func(*Instance) bool) {
	for _, r := range s.Roles {
		if r != nil && slices.ContainsFunc(r.Instances, func(in *Instance) bool { return !yield(in) }) {
			return
		}
	}
}
