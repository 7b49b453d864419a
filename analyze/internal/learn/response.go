package learn

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
)

const (
	// The lightest points are merged until they have a quarter of the requests or leastBase, and then while their load is alike, up to mostBase.
	leastBase = 1000
	mostBase  = 20_000
	// A role's service at a level counts up to otherWorkFactor times what its curve gives. More is other work.
	otherWorkFactor = 1.5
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

// A point is the population at one load, and how much of it the measured stations account for.
type point struct {
	// seconds is the weight of the means, and seen the age at the end of its latest block.
	seconds, seen, blocks, requests float64
	throughput, inside, replicas    float64
	// users is the population of a closed load, or NaN.
	users float64
	// serving is the number in service, and calling the number in calls.
	serving, calling float64
	// waiting is the likely number waiting, and mostWaiting the most that the stations could be to blame for.
	waiting, mostWaiting float64
	// poolWaiting is the part of waiting that is in front of pools.
	poolWaiting float64
	// byMix is the number that a mix of slower routes than usual adds.
	byMix float64
	// fullness is that of the fullest station but a pool.
	fullness float64
	// collapsed is set where throughput is the one that the system fell from: its queue stood at that load.
	collapsed bool
}

func (p *point) means() [11]*float64 {
	return [...]*float64{
		&p.throughput, &p.inside, &p.replicas, &p.users, &p.serving, &p.calling, &p.waiting, &p.mostWaiting, &p.poolWaiting, &p.byMix, &p.fullness,
	}
}

func (p *point) merge(q *point) {
	theirs := q.means()
	for i, mine := range p.means() {
		*mine += (*theirs[i] - *mine) * q.seconds / (p.seconds + q.seconds)
	}
	p.collapsed = p.collapsed || q.collapsed
	p.seconds, p.blocks, p.requests, p.seen = p.seconds+q.seconds, p.blocks+q.blocks, p.requests+q.requests, max(p.seen, q.seen)
}

// responseTime is R, by Little's law.
func (p *point) responseTime() float64 { return p.inside / p.throughput }

// unexplained returns how far R has risen from the base's beyond what the stations explain, given the number waiting at them.
// Explained time that fell is not credited, since other work at light load would then look like a queue at heavy load.
func (p *point) unexplained(base *point, waiting float64) float64 {
	rise := func(now, before float64) float64 { return now/p.throughput - before/base.throughput }
	explained := max(0, rise(p.serving+p.calling, base.serving+base.calling), rise(p.byMix, base.byMix)) + max(0, rise(waiting, base.waiting))
	return rise(p.inside, base.inside) - explained
}

// points returns the levels with requests and a population, by that population.
func (l *Learner) points() []point {
	var slowness running.PerClass
	var usual stats.Mean
	for _, life := range l.system.Classes.Lifetime {
		usual.Add(life.ResponseTime().Or(0), life.Timed)
	}
	for c, life := range l.system.Classes.Lifetime {
		slowness[c] = life.ResponseTime().Or(usual.Value()) - usual.Value()
	}
	points := make([]point, 0, maxRows)
	for level := range l.past.all() {
		if level.throughput+level.fall > 0 && !math.IsNaN(level.inside) {
			p := l.account(level)
			p.byMix = slowness.Dot(&level.classes)
			points = append(points, p)
		}
	}
	slices.SortFunc(points, func(p, q point) int { return cmp.Compare(p.inside, q.inside) })
	return points
}

// account adds up the stations at a level. A pool counts only by its waiters: its holders are
// somewhere else, and their time may hide a queue.
func (l *Learner) account(level *level) point {
	p := point{
		seconds: min(level.seconds, levelMemory), seen: level.seen, requests: level.requests(),
		blocks: level.evidence(), throughput: level.throughput + level.fall, collapsed: level.fall > 0,
		inside: level.inside, replicas: level.replicas, users: level.users,
	}
	var serving, waiting, mostWaiting running.TimeSum
	for r := range l.eachRole {
		u := level.use(r)
		if u.busy == 0 || r.Layered || l.Unrelated(r.Role) {
			continue
		}
		if r.Calls {
			// A queue in a callee that is measured is the callee's. Calls in parallel overlap.
			if r.Callee != nil {
				p.calling = min(p.calling+u.waiting, p.inside)
			}
			continue
		}
		mine := u.busy
		if c := r.curve; c != nil && !r.Parallel {
			mine = stats.Clamp(u.busy-c.Background, 0, otherWorkFactor*c.workAt(level, u.load))
		}
		serving.Add(r.Role, mine*u.instances)
		waiting.AddWait(r.Role, u.waiting*mine/u.busy)
		mostWaiting.AddWait(r.Role, u.mostWaiting)
		if !r.Holds {
			p.fullness = max(p.fullness, u.fullness)
		}
	}
	p.serving, _ = serving.Totals()
	p.waiting, p.poolWaiting = waiting.Totals()
	atStations, atPools := mostWaiting.Totals()
	p.waiting, p.mostWaiting = p.waiting+p.poolWaiting, atStations+atPools
	return p
}

// lightest merges the first points, until they are enough to give a response time.
func lightest(points []point) point {
	total := 0.0
	for i := range points {
		total += points[i].requests
	}
	base := points[0]
	for i := 1; i < len(points) && base.requests < min(total/4, mostBase); i++ {
		if base.requests < leastBase || points[i].throughput < pastLoad*base.throughput {
			base.merge(&points[i])
		}
	}
	return base
}

func (l *Learner) fitResponse() (r Response) {
	points := l.points()
	if len(points) == 0 {
		return r
	}
	base := lightest(points)
	// One interval cannot tell service from waiting.
	if l.timed && (len(l.past.recent) > 1 || l.system.Whole.Intervals != 1) {
		delay := max(0, base.inside-base.serving-base.waiting)
		r.Calm, r.Delay = collect.Known(base.responseTime()), collect.Known(delay/base.throughput)
		r.Calling = collect.Known(min(delay, base.calling) / base.throughput)
	}
	if r.ClientLimit = clientLimit(points); r.ClientLimit == 0 {
		r.Hidden = findHidden(points, &base, l.Response.Hidden != nil)
	}
	if r.Hidden != nil {
		r.Hidden.Callee = l.queueingCallee(base.responseTime())
	}
	return r
}
