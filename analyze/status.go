package analyze

import (
	"cmp"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// A Status is what alerts are judged on: the last window, by what was known at its end.
type Status struct {
	Time time.Time
	// Length is that of the last interval, and Gap the time without data before it.
	Length, Gap time.Duration
	// Window is the seconds that it covers, and Counted those for which the requests, if it has a counter, are known.
	Window, Counted float64
	Capacity        Capacity
	// Objective has the load against that at which the system's objective is missed. It is nil if it has none.
	Objective *Objective
	// Waits is the bottleneck that limits Objective, which may be a callee's.
	Waits Gauge
	// Station is the first to give out among those of known capacity, and Fullest the most used of them now.
	Station, Fullest Gauge
	// Backlog is nil where flow balance cannot be judged.
	Backlog *Backlog
	// Rise is a recent rise in the cost of a request, or nil.
	Rise *Change
	// Shortage is nil while there is memory enough.
	Shortage *Shortage
	// Overload says in a sentence how the system has collapsed or is shedding load. It is empty while it does neither.
	Overload string
	// Scales is set while an autoscaler will add replicas in time, so that the knee ahead is that of Capacity.ScaledThroughput.
	Scales bool
	// Victim is set while the system queues or fails because of a callee or a shared node that is full. That one has the alerts.
	Victim bool
	// FrontDoors names the systems that reach this one from outside, or the workloads that it limits as their node. It is given only while the system is near its knee.
	FrontDoors string
	// Host is set while other work crowds the CPUs of the system's host. That is the host's alert, and not the system's.
	Host *CrowdedHost
}

// A CrowdedHost is a machine whose CPUs are mostly used by work that is not a service's requests.
type CrowdedHost struct {
	Name string
	CPU  Gauge
	// Slows is set if the service's requests are slow meanwhile.
	Slows bool
}

// A Gauge is a station and the used share of its capacity.
type Gauge struct {
	Name string
	Kind collect.Kind
	Used collect.Value
}

// A Backlog is the state of the flow through a system.
type Backlog struct {
	// Growing is set while arrivals outrun completions, and Hung while requests are inside and none completes.
	Growing, Hung bool
	// ArrivalRate and Throughput are λ and X, and InFlight is the latest number inside.
	ArrivalRate, Throughput, InFlight collect.Value
	// Finding describes the backlog of a job queue, while it has one. Excused is set if that drains in good time, or is a usual batch.
	Finding string
	Excused bool
}

func (a *Analyzer) status(iv *derive.Interval, v *judge.Verdict) Status {
	s := Status{
		Time: iv.To, Length: iv.To.Sub(iv.From), Gap: iv.Gap, Window: a.system.Now.Seconds, Counted: a.system.Now.Seconds,
		Capacity: a.capacity(v), Backlog: a.backlog(), Rise: a.freshRise(), Shortage: a.ownShortage(), Overload: overloadInWords(v.Overload),
	}
	if a.system.HasRequests() {
		s.Counted = a.system.Now.Requests.Duration()
	}
	s.Objective, s.Waits = a.objectiveStatus(&s.Capacity, v)
	ceiling, ratio := outlook(&s.Capacity, v)
	a.node = limitingNode(v)
	crowded := a.crowdedNode() != nil
	s.Scales, s.Victim = ceiling.Or(0) > s.Capacity.Ceiling.Or(0), crowded || a.isVictim(v)
	if s.Scales {
		first := v.Scaled()
		s.Station = Gauge{first.Name, first.Kind, first.Used}
	}
	swamped := v.Swamped()
	if swamped != nil && !swamped.OnNodes() {
		s.Host = &CrowdedHost{cmp.Or(swamped.Instance.Host, "host"), Gauge{swamped.Name, swamped.Kind, swamped.Used}, a.learner.Slow()}
	}
	for i := range v.Limits {
		l := &v.Limits[i]
		// A victim's pools and hidden queue are full of requests that wait for the callee.
		if !l.Known() || s.Victim && (l.Hidden() != nil || l.Holds() || crowded && l.OnNodes()) || l == swamped && s.Host != nil {
			continue
		}
		if s.Station.Name == "" {
			s.Station = Gauge{l.Name, l.Kind, l.Used}
		}
		if l.Fullest.Name != "" && l.Fullest.Used.Or(0) > s.Fullest.Used.Or(-1) && !v.Guarded(l) {
			s.Fullest = Gauge{l.Fullest.Name, l.Kind, l.Fullest.Used}
		}
	}
	if s.Fullest.Kind == collect.Pool && s.Station.Kind != collect.Pool && s.Station.Used.Or(0) >= learn.Crowded {
		s.Fullest.Name, s.Fullest.Kind = s.Station.Name, s.Station.Kind // the pool is its victim
	}
	if v.Lack != judge.LacksNothing && s.Fullest.Name != "" {
		s.Station = s.Fullest
	}
	if s.Victim || s.Host != nil && swamped == v.Ceiling() && s.Overload == "" { // the alert for that limit is another's
		s.Overload, s.Capacity.LoadRatio, s.Scales, ratio = "", collect.Known(s.Station.Used.Or(0)), false, s.Station.Used
		s.Capacity.Closed = false
	}
	if near := crowded || ratio.Or(0) >= a.cfg.Alerts.Approaching || s.Fullest.Used.Or(0) >= a.cfg.Alerts.Saturated || s.Overload != ""; near != a.nearKnee {
		a.nearKnee, a.graph.full = near, nil
	}
	if !crowded && (a.nearKnee || ratio.Or(0) >= a.cfg.Alerts.Clear) {
		if doors := a.frontDoors(); len(doors) > 0 {
			s.FrontDoors = listOf(doors)
		}
	}
	return s
}

// changeLife is the seconds for which a rise in demand keeps its alert firing.
const changeLife = 3600

// A Change is a step in what a request costs at one station, at the same mix and load.
type Change struct {
	Station string
	// At is when it was noticed.
	At time.Time
	// Before and After are the demands, in seconds.
	Before, After float64
	// Sure is false where other work starting on the host would look the same.
	Sure bool
	// Calls is set where Before and After are the calls that a request makes to Station.
	Calls bool
	// Release is the ReplicaSet or revision that came with it, if one did.
	Release string
}

// undoesFall reports whether a rise only brings a demand back to what it was before a recent fall, as after an outage.
func (a *Analyzer) undoesFall(earlier []learn.Change, rise *learn.Change) bool {
	return slices.ContainsFunc(earlier, func(c learn.Change) bool {
		return c.Station == rise.Station && rise.Age-c.Age < 2*changeLife && c.After < c.Before && rise.After < c.Before*(1+a.cfg.Alerts.DemandChange)
	})
}

// freshRise returns the largest rise of the latest step, if it is recent and large enough to alert on.
func (a *Analyzer) freshRise() *Change {
	var rise *Change
	changes := a.learner.Changes
	for i := len(changes) - 1; i >= 0 && changes[i].Age == changes[len(changes)-1].Age; i-- {
		c := changes[i]
		if a.system.Age-c.Age <= changeLife && c.After >= c.Before*(1+a.cfg.Alerts.DemandChange) && !a.undoesFall(changes[:i], &c) &&
			(rise == nil || c.After/c.Before > rise.After/rise.Before) {
			rise = &Change{c.Station, c.At, c.Before, c.After, c.Sure, c.Calls, c.Release}
		}
	}
	return rise
}
