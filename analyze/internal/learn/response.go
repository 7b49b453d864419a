package learn

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/burst"
	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
)

// These are judgements, held against the ramps with a hidden lock.
const (
	// Response time has grown when it is up by leastGrowth of itself and by leastRise seconds, beyond chance.
	leastGrowth, leastRise = 0.2, 0.0003
	// Once a queue has shown, it takes a growth of under calmGrowth to disprove it.
	calmGrowth = leastGrowth / 2
	// Response time does not rise from calm to some factor while the load rises by under its jumpPower.
	jumpPower = 0.1
	// A pool's holders are themselves slow at slowHolders times the calm response time.
	slowHolders = 2
	// From a use of explainsQueue, a measured station could be to blame for any queue.
	explainsQueue = 0.75
	// Two estimates within SameQueue of each other may be of one queue: that is how far a sampled pool's is off at worst.
	SameQueue = 1.5
)

// A Response is what the system's response time has shown.
type Response struct {
	// Calm is the response time at the lightest loads.
	Calm collect.Value
	// Delay is the part of Calm that is spent at no station but a pool, and Calling the part of Delay that is spent in measured callees.
	Delay, Calling collect.Value
	// Hidden is nil unless something unmeasured has been seen to queue.
	Hidden *Hidden
	// ClientLimit is the throughput at which a load test's own clients stopped it from rising, or 0.
	ClientLimit float64
}

// A Bound is a limit that rests on no station's busy time.
type Bound struct {
	Name string
	Kind collect.Kind
	// Throughput is the system's when it gives out, and Servers how many it behaves like, or 0.
	Throughput, Servers float64
	Spread              prior.Spread
}

// A Hidden is a station that nobody measures, inferred from response time.
type Hidden struct {
	// Bound has the name of a callee that nobody measures, where the time grew in calls to one.
	Bound
	// Observed is set where more was asked and no more was carried, and Sheds where the excess was turned away.
	Observed, Sheds bool
	// Bursts is what single requests show of it, or nil.
	Bursts *burst.Finding
	// Replicas is the number that the system had when it was seen.
	Replicas float64
}

// account notes in a block how many of the requests inside the measured stations explain.
// A pool's holders are somewhere else, and their time may hide a queue.
func (l *Learner) account(block *level) {
	var serving, waiting, mostWaiting running.TimeSum
	for r := range l.eachRole {
		switch u := &r.use; {
		case u.Busy == 0 || r.Layered || l.Unrelated(r.Role):
		case r.Calls && r.Callee != nil: // a queue in a callee that is measured is the callee's; calls in parallel overlap
			block.Calling = min(block.Calling+u.waiting, block.Inside)
		case !r.Calls:
			mine := r.ownShare()
			serving.Add(r.Role, mine*u.Busy*u.instances)
			waiting.AddWait(r.Role, mine*u.waiting)
			mostWaiting.AddWait(r.Role, u.mostWaiting)
			if !r.Holds {
				block.Fullness = max(block.Fullness, u.fullness)
			}
		}
	}
	sum := func(a, b float64) float64 { return a + b }
	block.Serving, _ = serving.Totals()
	block.Serving = min(block.Serving, block.Inside)
	block.Waiting, block.MostWaiting = min(sum(waiting.Totals()), block.Inside-block.Serving), sum(mostWaiting.Totals())
}

// How surely a role is what a queue is for.
const (
	notAtAll = iota
	asFullPool
	asHolderOfTheQueue
	asCrowdedStation
)

// culprit returns the role that a block's queue is for, or nil. Of those that are as sure, it is the fullest.
func (l *Learner) culprit(block *level) (culprit *role) {
	calm, most := l.Load.Base.responseTime()*block.Carried, 0.0
	for r := range l.eachRole {
		u, claim := &r.use, float64(notAtAll)
		switch {
		case u.Busy == 0 || r.Layered || l.Unrelated(r.Role) || r.Shared && r.mostlyOtherWork():
		case r.Holds && u.Busy*u.instances > slowHolders*calm: // its holders have become slow, and it is only where the rest wait
		case u.fullness >= explainsQueue && !r.Holds:
			claim = asCrowdedStation + u.fullness
		case r.Calls && stats.Mostly(u.waiting-calm, block.Inside-calm) || r.Parallel && stats.Mostly(u.waiting, block.Inside-calm):
			claim = asHolderOfTheQueue
		case u.fullness >= Crowded:
			claim = asFullPool + min(nearlyFull, u.fullness)
		}
		if claim > most {
			culprit, most = r, claim
		}
	}
	return culprit
}

// WaitsForCallees reports whether the time that a request spends in calls has grown by a good part of its calm response time.
func (k *Knowledge) WaitsForCallees(seconds float64) bool {
	return seconds-k.Response.Calling.Or(0) > leastGrowth*k.Response.Calm.Or(math.Inf(1))
}

// unexplained returns how far R has risen from the base's beyond what the stations explain, given the number waiting at them.
// Explained time that fell is not credited, since other work at light load would then look like a queue at heavy load.
func (l *level) unexplained(base *level, waiting float64) float64 {
	rise := func(now, before float64) float64 { return now/l.Carried - before/base.Carried }
	return rise(l.Inside, base.Inside) - max(0, rise(l.Serving+l.Calling, base.Serving+base.Calling)) - max(0, rise(waiting, base.Waiting))
}

// queued reports whether a level's response time is above the base's by a share of it, beyond all that the stations could explain.
// Levels are sorted by it, so a share must also be beyond the scatter of single blocks.
func (s *saturation) queued(l *level, share float64) bool {
	base := &s.Base
	chance := chanceScore / math.Sqrt(min(base.requests(), l.requests()))
	scatter := math.Expm1(chanceScore*s.Slopes.Scatter.Value()) * share / leastGrowth
	return l.unexplained(base, l.MostWaiting) >= max(leastRise, max(share+chance, scatter)*base.responseTime())
}

func (l *Learner) fitResponse() (r Response) {
	load := &l.Load
	base := &load.Base
	delay := max(0, base.Inside-base.Serving-base.Waiting) / base.Carried
	// One interval cannot tell service from waiting.
	if l.Timed && base.Carried > 0 && l.system.Whole.Intervals != 1 {
		r.Calm, r.Delay, r.Calling = collect.Known(base.responseTime()), collect.Known(delay), collect.Known(min(delay, base.Calling/base.Carried))
	}
	// Users who think between their requests hold back when they are kept waiting, so their bursts give only a floor.
	closed := stats.Mostly(l.system.ThinkTime.Else(l.ThinkTime).Or(0), r.Calm.Or(0))
	if closed {
		l.Bursts.Found = burst.Finding{Floor: l.Bursts.Found.Floor}
	}
	found := new(l.Bursts.Found)
	switch r.ClientLimit = load.clientLimit(); {
	case load.Limit != nil && l.Unexplained:
		r.Hidden = &Hidden{
			Bound:    Bound{Throughput: load.Limit.Carried, Spread: prior.Spread{Below: prior.Plateau, Above: prior.Plateau}},
			Observed: true, Sheds: load.Sheds, Replicas: load.Limit.Replicas,
		}
	case load.Limit != nil || r.ClientLimit > 0:
	case found.Capacity*SameQueue > load.Peak:
		model, fit := prior.Bursts.At(max(0, math.Log(found.Capacity/l.Bursts.Load))), prior.Z90*found.Deviation
		r.Hidden = &Hidden{
			Bound:    Bound{Throughput: found.Capacity, Spread: prior.Spread{Below: math.Hypot(fit, model.Below), Above: math.Hypot(fit, model.Above)}},
			Replicas: float64(max(1, len(l.system.Replicas))),
		}
	case closed || l.Bursts.Load < variedLoad*load.Peak: // single requests would have shown any queue that means do
		r.Hidden = load.risingQueue(l.Response.Hidden != nil)
	}
	if h := r.Hidden; h != nil {
		h.Name, h.Kind, h.Servers = l.Callee, collect.Unmeasured, max(1, math.Round(h.Throughput*(r.Delay.Or(0)-r.Calling.Or(0))))
		if found.Capacity*SameQueue > h.Throughput && h.Throughput*SameQueue > found.Capacity {
			h.Bursts, h.Servers = found, found.Servers
		}
	}
	return r
}

// risingQueue returns the limit that response time points to, where it has grown at the highest loads and at no others.
func (s *saturation) risingQueue(known bool) *Hidden {
	// It takes more to show a queue than to keep one, so that the verdict does not come and go at a threshold.
	base, share, doubt, steep := &s.Base, leastGrowth, -1.0, s.Slopes.steep()
	if known || steep {
		share, doubt = 0, 1
	}
	if !slices.ContainsFunc(s.Levels, func(l level) bool { return s.queued(&l, share) }) {
		return nil
	}
	steps := s.Levels.steps(func(l *level) bool { return l.Carried > 0 && l.Inside > 0 })
	queued, leastSlowing := level{}, math.Inf(1)
	for i := range steps {
		if s.queued(&steps[i], share) {
			queued.absorb(&steps[i])
			leastSlowing = min(leastSlowing, steps[i].responseTime()/base.responseTime())
		}
	}
	// A rise under a load that was also served calmly is a slow spell. A queue builds up by degrees, so the larger the jump, the less alike the loads need be.
	alike := stats.Clamp(math.Pow(leastSlowing, jumpPower), sameLoad, 1/collapseFall)
	alsoCalm := slices.ContainsFunc(steps, func(l level) bool {
		return alike*l.Carried >= queued.Carried && flatGain*l.Users >= queued.Users && l.unexplained(base, l.Waiting) < max(share, calmGrowth)*base.responseTime()
	})
	if top := &steps[len(steps)-1]; queued.Blocks == 0 || !steep && alsoCalm || queued.flat(base, doubt) || top.Fullness >= explainsQueue || !known && (queued.Blocks < leastBlocks || !s.queued(top, share)) {
		return nil
	}
	return fitQueue(steps, base, known)
}
