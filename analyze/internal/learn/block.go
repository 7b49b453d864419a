package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/cost"
	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// A block lasts blockShare of the time seen so far, from shortestBlock seconds to usualBlock, so that a short ramp has many.
// It goes on up to longestBlock until it has blockRequests and lasts blockResponses response times, so that work and the
// completions that it belongs to fall in the same block. These are judgements.
const (
	blockShare                              = 0.025
	shortestBlock, usualBlock, longestBlock = 3, 30, 60
	blockRequests, blockResponses           = 30, 5
	// The last block of a trace may be as short as lastBlock. A learner is young for youngSeconds.
	lastBlock, youngSeconds = shortestBlock / 2.0, 2 * longestBlock
)

// An instance that covers under leastCover of a block may have met another mix and load than the block's.
const leastCover = 0.5

// nearlyFull stands for a utilisation of 1, at which a queue has no mean.
const nearlyFull = 0.999

// A block is the intervals that are being gathered. Each instance keeps its own part.
type block struct {
	running.Traffic
	seconds float64
}

func (b *block) complete(s *running.System, step *running.Step) bool {
	long := b.seconds >= running.DurationTolerance*stats.Clamp(blockShare*s.Age, shortestBlock, usualBlock)
	requests := running.Throughput(&b.Requests).Or(0) * b.seconds
	// A block is of one load, so it does not wait for more responses once its users have mostly left.
	left := b.seconds >= sustained && slowFactor*step.Traffic.Requests.Rate(collect.Users).Or(math.Inf(1)) < b.Requests.Rate(collect.Users).Or(0)
	return long && requests >= blockRequests && (left || requests >= blockResponses*s.Classes.Population(&b.Traffic).Or(0)) || b.seconds >= running.DurationTolerance*longestBlock
}

// An instanceBlock is one instance's part of the open block. Each mean is over the seconds for which it was known.
type instanceBlock struct {
	load, busy, servers, stolen, inside, work, throttled stats.Mean
	readings                                             float64
}

func (b *instanceBlock) add(in *running.Instance, load, loadSeconds float64) {
	c := in.Latest
	seconds := c.Duration()
	add := func(m *stats.Mean, v collect.Value) {
		if x, ok := v.Get(); ok {
			m.Add(x, seconds)
		}
	}
	b.load.Add(load, loadSeconds)
	b.readings += c.Readings()
	if in.Role.Calls {
		add(&b.busy, c.Throughput())
	} else {
		add(&b.busy, c.Rate(collect.Busy))
	}
	add(&b.throttled, c.Total(collect.ThrottledPeriods).Div(c.Total(collect.Periods)))
	add(&b.servers, c.Rate(collect.Servers))
	add(&b.stolen, c.Rate(collect.Stolen))
	add(&b.inside, c.Population())
	add(&b.work, collect.Known(workOf(c)))
}

// workOf returns the bytes a second that a disk moved, or else its operations. Bytes are the steadier, since a deep queue merges operations.
func workOf(c *derive.Counters) float64 { return c.Rate(collect.Bytes).Else(c.Throughput()).Or(0) }

// A use is what a role's mean instance did in a block. Seconds is 0 if it was not seen.
type use struct {
	cost.Block
	// load is the throughput that could reach it, and work its bytes a second, or else its operations.
	instances, load, stolen, work float64
	// fullness is the used share of the fullest instance, or 0 where m is unknown, and throttled the share of a quota's periods in which it ran out.
	fullness, throttled float64
	// waiting is the likely number waiting at all instances (or inside calls), and mostWaiting the most that they could be to blame for.
	waiting, mostWaiting float64
}

// pool sets what a role's mean instance did in the block, and empties the instances' parts of it.
// Those that are warming up are left out, unless they carry most of the load.
func (l *Learner) pool(r *role, mix *running.PerClass, throughput float64) {
	var load, warmLoad float64
	parts := l.parts[:0]
	for _, in := range r.Instances {
		if own := l.instances[in]; own != nil && own.block.busy.Weight >= min(leastCover*l.block.seconds, longestBlock) {
			if parts, load, own.warming = append(parts, own), load+own.block.load.Value(), in.Warming; !in.Warming {
				warmLoad += own.block.load.Value()
			}
		}
	}
	u, warming := &r.use, stats.Mostly(load-warmLoad, load)
	*u = use{Block: cost.Block{Shared: r.Shared, Restarted: l.system.Age < l.warmAt || warming}}
	for _, own := range parts {
		if !own.warming || warming {
			u.add(&own.block, r.Traits)
		}
	}
	if n := u.instances; n > 0 {
		if u.Seconds, u.Requests = l.block.seconds, u.load*l.block.seconds; r.Scope.Replicated() && u.load > 0 {
			all := throughput * r.Reach() / u.load // those that were left out are taken to have done as the rest did
			u.instances, u.waiting, u.mostWaiting = all*n, all*u.waiting, all*u.mostWaiting
		}
		for _, mean := range [...]*float64{&u.load, &u.Busy, &u.work, &u.Servers, &u.stolen, &u.throttled} {
			*mean /= n
		}
		u.Rates, u.Failed = mix.Scaled(u.load), u.load*max(0, 1-mix.Total())
	}
	if len(parts) > 1 && r.curve != nil && warmLoad == load {
		compareInstances(r.curve, u, parts)
	}
	for _, in := range r.Instances {
		if own := l.instances[in]; own != nil {
			own.block = instanceBlock{}
		}
	}
	l.parts = parts
}

// add takes what one instance did, with the queue that it holds or that theory allows it.
func (u *use) add(b *instanceBlock, traits running.Traits) {
	load, busy, servers, stolen, throttled := b.load.Value(), b.busy.Value(), b.servers.Value(), b.stolen.Value(), b.throttled.Value()
	fullness := 0.0
	if servers > stolen {
		fullness = busy / (servers - stolen)
	}
	u.instances, u.load, u.Busy, u.work, u.fullness = u.instances+1, u.load+load, u.Busy+busy, u.work+b.work.Value(), max(u.fullness, fullness)
	u.Servers, u.stolen, u.throttled, u.Readings = u.Servers+servers, u.stolen+stolen, u.throttled+throttled, u.Readings+b.readings
	switch rho := min(fullness, nearlyFull); {
	case traits.Calls:
		u.waiting += b.inside.Value()
	case b.inside.Weight > 0:
		u.waiting += max(0, b.inside.Value()-busy)
		u.mostWaiting += max(0, b.inside.Value()-busy)
	default:
		// Bursts and long jobs make many servers queue as one would, and steal stretches service.
		// A quota that runs out stops everything for the rest of its period, long before it is used up on average.
		waiting, stopped := queueLength(servers, rho), load*throttled*prior.ThrottledWait
		u.waiting += max(waiting, stopped)
		u.mostWaiting += max(prior.Burstiness*max(waiting, stopped), prior.OneServerWaits*busy*rho/(1-rho)) + stolen
	}
}

// queueLength returns the mean number waiting at m servers with random arrivals and service,
// by Sakasegawa's approximation, which is exact for one server and takes a fractional m.
func queueLength(m, rho float64) float64 {
	return math.Pow(rho, math.Sqrt(2*(max(m, 1)+1))) / (1 - rho)
}
