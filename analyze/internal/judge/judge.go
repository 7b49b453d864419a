// Package judge says how much a system can take and what gives out first. A verdict is a
// pure function of what is running, what has been learned, and one stretch of time.
package judge

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
)

// These are judgements.
const (
	// A capacity needs leastRequests, and a bottleneck of which they used leastLoad at their peak, or of mostServers if it has more.
	leastRequests = 20
	leastLoad     = 0.01
	mostServers   = 4
	// LeastSteadyLoad replaces leastLoad under a trickle of requests a second whose work cannot be told from the
	// background: health checks on an idle host must not be charged with all that the host does.
	LeastSteadyLoad = 0.05
	trickle         = 10
	// From a share of largeShare of R₀ on, unmeasured time makes the stations' capacity a mere ceiling.
	largeShare = 0.25
	// Past farCeiling times the floor, a limit in the unmeasured time comes first over a third of the time, by prior.UnmeasuredHazard.
	farCeiling = 2
)

// A Lack is why there is no capacity.
type Lack int

// The things that may be lacking.
const (
	LacksNothing Lack = iota
	LacksCounter
	LacksTime
	LacksData
	LacksStations
	LacksLoad
)

// A Verdict is the judgement of one stretch by everything learned.
type Verdict struct {
	Over *running.Stretch
	Mix  running.PerClass
	// Roles are those that exist now.
	Roles []*running.Role
	// Limits has the bottleneck first. Without a capacity they are in order of use, and have no throughput.
	Limits []Limit
	Lack   Lack

	// ThinkTime is Z, which is 0 unless the load is Closed.
	ThinkTime float64
	Closed    bool
	// BaseResponseTime is R₀, and Unmeasured the part of it that no station or call accounts for.
	BaseResponseTime, Unmeasured float64
	// Population is N = X(R+Z), Knee is N*, and LoadRatio says how near the one is to the other.
	Population, Knee, LoadRatio collect.Value

	// Reached are the systems that it calls, directly or not, if they have been taken into account.
	Reached []*Reach
	// Overload says whether the system is failing to carry its load, whatever the limits say.
	Overload learn.Overload

	// Queued names the measured station that is the queue which bursts show, if one is.
	Queued string

	// unproven has the limits of the found stations that may or may not be the requests' own.
	unproven []Limit
	// parts is the room for those of every limit.
	parts []Part

	system *running.System
	known  *learn.Knowledge
}

// Judge returns the verdict on a stretch. Where there is no capacity, the stations are ranked by their use over another.
func Judge(system *running.System, known *learn.Knowledge, over, ranked *running.Stretch) *Verdict {
	return new(Verdict).Judge(system, known, over, ranked)
}

// Judge replaces a verdict with another, in the same memory.
func (v *Verdict) Judge(system *running.System, known *learn.Knowledge, over, ranked *running.Stretch) *Verdict {
	*v = Verdict{
		Over: over, Mix: system.Classes.Mix(over), Roles: system.Present(over),
		Limits: v.Limits[:0], parts: v.parts[:0], system: system, known: known,
	}
	if system.Untimed {
		v.Lack = LacksTime
		return v
	}
	requests := &over.Requests
	v.ThinkTime, v.Closed = ThinkTime(system, known)
	if system.HasRequests() {
		v.Population = requests.Rate(collect.Users).Else(system.Classes.Population(&over.Traffic).Add(running.Throughput(requests).Scale(v.ThinkTime)))
	}
	if known.Response.ClientLimit > 0 {
		v.ThinkTime = requests.ThinkTime().Or(v.ThinkTime) // it grows with the users
	}
	v.Overload = known.Overload(&over.Traffic, &system.Classes)
	v.rankLimits()
	if v.Lack = v.lack(); v.Lack != LacksNothing {
		v.rankByUse(ranked)
	} else if v.setBaseResponseTime(); v.Ceiling() != nil {
		v.setLoadRatio(v.Ceiling().Throughput)
	}
	if v.Overload.PastKnee() {
		v.LoadRatio = collect.Known(max(v.LoadRatio.Or(0), v.Overload.Ratio))
	}
	return v
}

// ThinkTime returns Z, and whether the system is closed.
func ThinkTime(system *running.System, known *learn.Knowledge) (z float64, closed bool) {
	z, closed = system.ThinkTime.Else(known.ThinkTime).Get()
	return z, closed || system.Now.Requests.Rate(collect.Users).IsKnown()
}

// Ceiling returns the first limit of known capacity, or nil.
func (v *Verdict) Ceiling() *Limit { return firstKnown(v.Limits) }

func firstKnown(limits []Limit) *Limit {
	if i := slices.IndexFunc(limits, func(l Limit) bool { return l.Known() }); i >= 0 {
		return &limits[i]
	}
	return nil
}

// Doubled returns the capacity with twice the bottleneck: the lesser of its new limit and the next one.
func (v *Verdict) Doubled() collect.Value {
	first := &v.Limits[0]
	if !first.Known() {
		return collect.Value{}
	}
	doubled := (2*first.Servers - first.Background) / first.Demand
	if next := firstKnown(v.Limits[1:]); next != nil {
		doubled = min(doubled, next.Throughput)
	}
	return collect.Known(max(doubled, first.Throughput))
}

// UnmeasuredShare returns the share of R₀ that no station or call accounts for.
func (v *Verdict) UnmeasuredShare() float64 {
	if v.Unmeasured == 0 {
		return 0
	}
	return v.Unmeasured / v.BaseResponseTime
}

// OnlyCeiling reports whether much of the response time is spent where nothing is measured, with no limit seen there yet.
func (v *Verdict) OnlyCeiling() bool {
	return v.Lack == LacksNothing && v.UnmeasuredShare() >= largeShare && v.Limits[0].Basis == Extrapolated && !v.queueSeen()
}

// queueSeen reports whether requests have been seen to wait for the first limit, so that no other lies hidden before it.
func (v *Verdict) queueSeen() bool {
	return v.Limits[0].Kind == collect.Unmeasured || v.Limits[0].Name == v.Queued
}

// Floor returns the throughput up to which nothing unmeasured gives out: the best sustained, or what bursts rule out.
func (v *Verdict) Floor() float64 { return max(v.known.Peak(), v.known.Bursts.Found.Floor) }

// FloorLeads reports whether bursts give a floor that is so far under the measured stations' ceiling that it is the better answer.
func (v *Verdict) FloorLeads() bool {
	return v.known.Bursts.Found.Floor > 0 && v.OnlyCeiling() && v.Limits[0].Throughput > farCeiling*v.Floor()
}

func (v *Verdict) lack() Lack {
	var first *Limit
	if len(v.Limits) > 0 {
		first = &v.Limits[0]
	}
	measured := func(r *running.Role) bool { return v.known.Curve(r) != nil && r.Instances[0].Servers.IsKnown() }
	switch {
	case !v.system.HasRequests():
		return LacksCounter
	case first != nil && first.Role != nil && (first.Role.Declared || v.system.Whole.Intervals == 1 && first.Instance.Host == ""):
		return LacksNothing // a typed table is taken at its word
	case v.known.Seconds == 0:
		return LacksData
	case v.known.Requests < leastRequests:
		return LacksLoad
	case first == nil && !slices.ContainsFunc(v.Roles, measured):
		return LacksStations
	case first == nil:
		return LacksLoad
	}
	least := leastLoad
	if first.Role != nil && first.Role.Shared && first.curve.Method == learn.ByRatio && v.known.Peak() < trickle {
		least = LeastSteadyLoad
	}
	if first.Reached*first.Demand < least*min(first.Servers, mostServers) {
		return LacksLoad
	}
	return LacksNothing
}

// setBaseResponseTime finds R₀: ΣD_i, or the response time at the lightest loads less its queueing, if that is more.
func (v *Verdict) setBaseResponseTime() {
	var sum running.TimeSum
	for _, r := range v.Roles {
		if c := v.known.Curve(r); c != nil && !c.Unrelated {
			sum.Add(r, c.Demand(&v.Mix)*r.Reach())
		}
	}
	served, held := sum.Totals()
	response := &v.known.Response
	measured := max(held, served) + response.Calling.Or(0)
	if v.heldThroughCalls(held) {
		held = min(held, response.Calm.Or(held)) // it is held through their waits too
		measured = max(held, served+response.Calling.Or(0))
	}
	v.BaseResponseTime = max(held, served+response.Delay.Or(0))
	v.Unmeasured = max(0, v.BaseResponseTime-measured)
	for _, r := range v.Roles {
		if c := v.known.Curve(r); r.Holds && !r.Layered && c != nil && !c.Unrelated && !sum.Counts(r) && running.Fits(c.Demand(&v.Mix)*r.Reach(), v.Unmeasured) {
			v.Unmeasured = max(0, v.Unmeasured-c.Demand(&v.Mix)*r.Reach())
		}
	}
}

// heldThroughCalls reports whether a pool that a request holds for so long is held while it makes its calls: R has no room for both.
func (v *Verdict) heldThroughCalls(hold float64) bool {
	calling := v.known.Response.Calling.Or(0)
	return calling > 0 && stats.Mostly(hold+calling-v.known.Response.Calm.Or(0), calling)
}

// weight returns what the stretch's requests count for against the capacity. Failures that are more than usual count for what
// they cost. And the load must agree with the bottleneck's measured use: a count that runs ahead of its CPU time is late, not high.
func (v *Verdict) weight() float64 {
	o, first, weight := &v.Overload, v.Ceiling(), 1.0
	if o.Carried < o.Offered {
		weight = o.Carried / o.Offered
		if first.curve != nil && first.Via == nil {
			weight += (1 - weight) * min(1, first.curve.Failed/first.curve.Demand(&v.Mix))
		}
	}
	used, known := first.Used.Get()
	if !known || first.curve == nil || first.Via != nil || o.Offered == 0 {
		return weight
	}
	expected := v.Throughput() * weight / first.Throughput
	measured := (first.Busy.Or(0) - first.Background) / (first.Servers - first.Background)
	switch {
	case used >= learn.Crowded && !v.swamps(first) && measured > expected && expected > 0:
		return weight * min(1, measured) / expected
	case used < learn.Crowded && first.Role.Computes && expected > sameLimit*used:
		return weight * sameLimit * used / expected
	}
	return weight
}

func (v *Verdict) setLoadRatio(ceiling float64) {
	requests := &v.Over.Requests
	// The replicas that serve without being counted are as full as the rest.
	perRequest := v.weight() / (ceiling * v.system.CountedShare())
	byThroughput := running.Throughput(requests).Scale(perRequest)
	v.Knee = collect.Known((v.BaseResponseTime + v.ThinkTime) * ceiling)
	switch byPopulation := v.Population.Div(v.Knee); {
	case !v.Closed:
		v.LoadRatio = requests.ArrivalRate().Scale(perRequest).Else(byThroughput)
	case requests.Rate(collect.Users).IsKnown():
		v.LoadRatio = byPopulation.Else(byThroughput)
	default:
		// A timer that misses the queue, or even the service, must not make the load look lighter than X says.
		v.LoadRatio = collect.Known(max(byPopulation.Or(0), byThroughput.Or(math.NaN())))
	}
}
