package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
)

const (
	// A block lasts blockShare of the time seen so far, from shortestBlock seconds to usualBlock. It goes on up to
	// longestBlock until it has blockRequests and lasts blockResponses response times, so that work and the
	// completions that it belongs to fall in the same block.
	blockShare     = 0.025
	shortestBlock  = 3
	usualBlock     = 10
	longestBlock   = 60
	blockRequests  = 30
	blockResponses = 5
	// stealMemory is the number of blocks over which the usual steal is taken.
	stealMemory = 32
	// nearlyFull stands for a utilisation of 1, at which a queue has no mean.
	nearlyFull = 0.999
)

// A block is the intervals that are being gathered. Each instance keeps its own part.
type block struct {
	running.Traffic
	seconds float64
}

func (b *block) complete(age float64) bool {
	long := b.seconds >= running.DurationTolerance*stats.Clamp(blockShare*age, shortestBlock, usualBlock)
	ample := running.Throughput(&b.Requests).Or(0)*b.seconds >= blockRequests && b.seconds >= blockResponses*b.Requests.ResponseTime().Or(0)
	return long && ample || b.seconds >= running.DurationTolerance*longestBlock
}

// gather adds a step to the open block.
func (l *Learner) gather(step *running.Step) {
	counted := !step.Partial && running.Throughput(&step.Traffic.Requests).IsKnown()
	if counted {
		l.block.Add(&step.Traffic)
		l.block.seconds += step.Seconds
	}
	l.listen(counted, step.Seconds)
	requestSeconds := step.Traffic.Requests.Duration()
	for r := range l.eachRole {
		for _, in := range r.Instances {
			if in.Latest == nil {
				continue
			}
			own := l.instances[in]
			if own == nil {
				own = &instance{}
				l.instances[in] = own
			}
			if r.Parallel {
				if own.plateau == nil {
					own.plateau = &plateau{}
				}
				own.plateau.observe(in.Latest)
			}
			if load, ok := in.Load.Get(); ok && counted {
				own.block.add(in, load, requestSeconds)
			}
		}
	}
}

// takeBlock empties the open block into a level.
func (l *Learner) takeBlock() level {
	b, nan := &l.block, math.NaN()
	overload := l.followStrain(&b.Requests, b.seconds)
	x := overload.Carried
	out := level{
		seconds: b.seconds, seen: l.system.Age, blocks: 1, throughput: x, replicas: float64(max(1, len(l.system.Replicas))),
		users: b.Requests.Rate(collect.Users).Or(nan), uses: make([]use, len(l.roles)),
	}
	switch overload.Strain {
	case Shedding:
		out.shedding = 1
	case Collapsed:
		out.fall = overload.Before - x
	}
	inside := b.Requests.Population()
	if !inside.IsKnown() && out.users > 0 {
		inside = collect.Known(max(0, out.users-x*l.system.ThinkTime.Or(0)))
	}
	l.timed = l.timed || inside.IsKnown()
	out.inside = inside.Else(b.Requests.Rate(collect.InFlight)).Or(nan)
	for c, count := range b.Classes {
		out.classes[c] = count.Completions
	}
	if total := out.classes.Total(); total > 0 {
		out.classes = out.classes.Scaled(x / total)
	}
	for r := range l.eachRole {
		u := l.pool(r, &out)
		if u.seconds == 0 {
			continue
		}
		// What a failure costs is not known, and work in a collapse is mostly wasted. Neither is demand.
		if out.uses[r.Slot] = u; overload.Strain != Coping {
			out.uses[r.Slot].seconds = 0
		}
		l.due = l.due || r.curve == nil
		if r.Machine {
			r.steals = append(r.steals[max(0, len(r.steals)+1-stealMemory):], u.stolen)
		}
	}
	*b = block{}
	return out
}

// pool returns what a role's mean instance did in the block, and empties the instances' parts of it.
func (l *Learner) pool(r *role, block *level) use {
	parts, warming := l.evidence(r, block)
	var sum use
	for _, own := range parts {
		u := own.block.use(r.Traits)
		sum.load, sum.busy, sum.work = sum.load+u.load, sum.busy+u.busy, sum.work+u.work
		sum.servers, sum.stolen, sum.throttled = sum.servers+u.servers, sum.stolen+u.stolen, sum.throttled+u.throttled
		sum.waiting, sum.mostWaiting, sum.fullness = sum.waiting+u.waiting, sum.mostWaiting+u.mostWaiting, max(sum.fullness, u.fullness)
	}
	if n := float64(len(parts)); n > 0 {
		sum.seconds, sum.instances, sum.warming = block.seconds, n, warming
		if r.Replicated && sum.load > 0 {
			// Those that were left out are taken to have done as the rest did.
			all := block.throughput * r.Reach() / sum.load
			sum.instances, sum.waiting, sum.mostWaiting = all*n, all*sum.waiting, all*sum.mostWaiting
		}
		for _, mean := range [...]*float64{&sum.load, &sum.busy, &sum.work, &sum.servers, &sum.stolen, &sum.throttled} {
			*mean /= n
		}
	}
	if len(parts) > 1 && r.curve != nil && !warming {
		compareInstances(r.curve, block, parts)
	}
	for _, in := range r.Instances {
		if own := l.instances[in]; own != nil {
			own.block = instanceBlock{}
		}
	}
	return sum
}

// evidence returns the instances that a block's use is taken from: those that have warmed up, unless they carry under half of the load.
func (l *Learner) evidence(r *role, block *level) (parts []*instance, warming bool) {
	parts, warm := make([]*instance, 0, len(r.Instances)), make([]*instance, 0, len(r.Instances))
	var load, warmLoad float64
	for _, in := range r.Instances {
		own := l.instances[in]
		// What covers under half of the block may have met another mix and load than the block's.
		if own == nil || own.block.busy.Weight == 0 || own.block.busy.Weight < block.seconds/2 && block.seconds < 2*longestBlock {
			continue
		}
		if parts, load = append(parts, own), load+own.block.load.Value(); !in.Warming {
			warm, warmLoad = append(warm, own), warmLoad+own.block.load.Value()
		}
	}
	if len(warm) > 0 && warmLoad >= load/2 {
		return warm, false
	}
	return parts, true
}

// use returns what one instance did, with the queue that it holds or that theory allows it.
func (b *instanceBlock) use(traits running.Traits) use {
	u := use{load: b.load.Value(), busy: b.busy.Value(), servers: b.servers.Value(), stolen: b.stolen.Value(), work: b.work.Value()}
	if u.servers > u.stolen {
		u.fullness = u.busy / (u.servers - u.stolen)
	}
	if traits.Calls {
		u.waiting = b.inside.Value()
		return u
	}
	if b.inside.Weight > 0 {
		u.waiting = max(0, b.inside.Value()-u.busy)
		u.mostWaiting = u.waiting
		return u
	}
	rho := min(u.fullness, nearlyFull)
	u.waiting = queueLength(u.servers, rho)
	// Bursts and long jobs make many servers queue as one would.
	u.mostWaiting = max(prior.Burstiness*u.waiting, 2*u.busy*rho/(1-rho))
	if traits.Computes {
		u.mostWaiting += u.stolen // steal stretches service
	}
	// A quota that runs out stops everything for the rest of its period, long before it is used up on average.
	u.throttled = b.throttled.Value()
	u.waiting = max(u.waiting, u.load*ThrottledWait(u.throttled))
	u.mostWaiting = max(u.mostWaiting, prior.MostThrottledWait*u.load*ThrottledWait(u.throttled))
	return u
}

// ThrottledWait returns the seconds that a request likely waits for a quota that runs out in a share of its periods.
func ThrottledWait(share float64) float64 { return share * prior.ThrottledWait }

// queueLength returns the mean number waiting at m servers with random arrivals and service,
// by Sakasegawa's approximation, which is exact for one server and takes a fractional m.
func queueLength(m, rho float64) float64 {
	return math.Pow(rho, math.Sqrt(2*(max(m, 1)+1))) / (1 - rho)
}
