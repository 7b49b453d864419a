package learn

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
)

// A station that was found on a host may be anybody's, and under steady load its busy time cannot tell. But requests come
// by chance, a few more in one interval and a few less in the next, and only their own stations move with that.
// These numbers are judgements, held against simulated hosts with neighbours and backups.
const (
	// A role serves the requests if they cause leastShare of its work, and that is e^leastEvidence times as likely as no link.
	// It takes keepMargin of each to keep that standing.
	leastShare, leastEvidence, keepMargin = 0.4, 5, 0.5
	// Successive changes share an interval, so it takes changeOverlap of them to be worth one that is independent.
	changeOverlap = 1.5
	// A change counts for no more than mostChange standard deviations. Two loads may well start together once,
	// and a runtime that compiles or collects garbage uses many times its usual CPU in one interval.
	mostChange = 2
	// Nothing is concluded from fewer than leastChanges changes, and changeMemory of them are remembered.
	leastChanges, changeMemory = 5, 720
	// Requests are counted too coarsely or too late if nothing has moved with them in patience changes.
	patience = 60
	// Load is paced if the variance of its changes is under pacedVariance of what chance gives.
	pacedVariance = 0.1
	// A pool holds the system's requests if the numbers inside the two differ by under sameInside, over heldMemory intervals. With mostHeld times as many it is another's.
	sameInside, heldMemory, mostHeld = 0.25, 10, 2
	// poolSuffix makes the name of a server's pool from that of its CPU time.
	poolSuffix = ":workers"
)

// A correlation is how a role's busy time has changed with the load from one interval to the next.
type correlation struct {
	// load and busy are those of the last interval, or 0.
	load, busy float64
	// XX, XY and YY are the mean products of the relative changes in load and in busy time, and Chance what XX is with random arrivals.
	XX     stats.Mean `json:"xx"`
	XY     stats.Mean `json:"xy"`
	YY     stats.Mean `json:"yy"`
	Chance stats.Mean `json:"chance"`
	// Load is the usual one. Held is the number inside a pool over that inside the system.
	Load    stats.Mean `json:"load"`
	Held    stats.Mean `json:"held"`
	Follows bool       `json:"follows"`
}

func (c *correlation) add(load, busy, seconds float64) {
	level, paired := (load+c.load)/2, c.load > 0
	dx, dy := (load-c.load)/level, (busy-c.busy)/max(leastUse, (busy+c.busy)/2)
	if c.load, c.busy = load, busy; !paired {
		return
	}
	// A quiet night hardly counts.
	weight, variance := min(1, level/c.Load.Value()), 2/(level*seconds)
	k := min(1, mostChange*mostChange*min(variance/(dx*dx), max(variance, c.YY.Value())/(dy*dy)))
	values := [...]float64{k * dx * dx, k * dx * dy, k * dy * dy, variance, load}
	for i, m := range [...]*stats.Mean{&c.XX, &c.XY, &c.YY, &c.Chance, &c.Load} {
		m.Fade(changeMemory)
		m.Add(values[i], weight)
	}
	margin := 1.0
	if c.Follows {
		margin = keepMargin
	}
	share, _ := c.share()
	evidence := -math.Log1p(-min(1, c.XY.Sum*c.XY.Sum/(c.XX.Sum*c.YY.Sum))) * (c.XX.Weight - 1) / 2 / changeOverlap
	c.Follows = c.XX.Weight >= leastChanges && share >= margin*leastShare && evidence >= margin*leastEvidence
}

func (c *correlation) paced() bool { return c.XX.Sum <= pacedVariance*c.Chance.Sum }

// share returns the part of the role's work that moves with the load, and its standard error.
func (c *correlation) share() (share, deviation float64) {
	share = c.XY.Sum / c.XX.Sum
	return share, math.Sqrt(changeOverlap * max(0, c.YY.Sum-share*c.XY.Sum) / c.XX.Sum / (c.XX.Weight - 1))
}

// correlate gives the latest interval to the roles that were found. A full station cannot move with the load, and on a full machine everybody's pool does.
func (l *Learner) correlate(step *running.Step, counted bool) {
	full := func(r *role) bool {
		return r.Instances[0].Latest != nil && running.Fullness(r.Instances[0].Latest).Or(0) >= Full
	}
	for r := range l.eachRole {
		if !r.Found {
			continue
		}
		c, in := &r.Correlation, r.Instances[0]
		if !counted || in.Latest == nil || !in.Load.IsKnown() {
			c.load = 0
			continue
		}
		busy := in.Latest.Rate(collect.Busy).Or(0)
		if inside := l.system.Classes.Population(&step.Traffic).Or(0); inside > 0 {
			c.Held.Fade(heldMemory)
			c.Held.Add(max(busy, in.Latest.Population().Or(0))/inside, 1)
		}
		if full(r) || (r.Holds || c.Follows) && slices.ContainsFunc(l.roles, func(m *role) bool { return m != nil && m.Machine && full(m) }) {
			c.load = 0
		} else {
			c.add(in.Load.Or(0), busy, step.Seconds)
		}
	}
}

// either reports whether something holds of a role or, for a pool, of its workers' CPU time, which is counted exactly where the pool is only sampled.
func (l *Learner) either(r *role, holds func(*correlation) bool) bool {
	return holds(&r.Correlation) || r.Holds && slices.ContainsFunc(l.roles, func(cpu *role) bool {
		return cpu != nil && cpu.Found && cpu.Site == r.Site && cpu.Name+poolSuffix == r.Name && holds(&cpu.Correlation)
	})
}

// anyFollows reports whether some role moves with the requests, which shows that they are counted finely enough for that.
func (l *Learner) anyFollows() bool {
	return slices.ContainsFunc(l.roles, func(r *role) bool { return r != nil && r.Correlation.Follows })
}

// serves reports whether a found role has been shown to work for the requests: it moves with them or, where they are
// paced, fill it or are counted too coarsely, it holds as many as the system does and no other pool comes near that.
func (l *Learner) serves(r *role) bool {
	matches := func(pool *role, within float64) bool {
		return pool != nil && pool.Found && pool.Holds && pool.Correlation.Held.Weight >= leastChanges && math.Abs(pool.Correlation.Held.Value()-1) < within
	}
	c := &r.Correlation
	return l.either(r, func(c *correlation) bool { return c.Follows }) ||
		matches(r, sameInside) && (c.paced() || r.use.fullness >= Full || c.XX.Weight >= patience && !l.anyFollows()) &&
			!slices.ContainsFunc(l.roles, func(o *role) bool { return o != r && matches(o, sameInside/keepMargin) })
}

// disproved reports whether a found role has been shown not to: it stays still while another moves with the load, or it serves far more at once than are inside.
func (l *Learner) disproved(r *role) bool {
	return r.Correlation.Held.Value() > mostHeld || l.anyFollows() && l.either(r, func(c *correlation) bool {
		share, deviation := c.share()
		return c.XX.Weight >= leastChanges && !c.paced() && share+unrelatedScore*deviation < leastShare
	})
}

// othersWork returns the CPUs of a machine that found processes used in the last block, and not for the requests. One that is
// full cannot show that, and is taken for another's once some other role follows them. A cgroup may hold the processes.
func (l *Learner) othersWork(machine *role) float64 {
	var processes, group float64
	for r := range l.eachRole {
		switch {
		case !machine.Machine || !r.Found || !r.Computes || r.Site != machine.Site || l.serves(r):
		case !l.disproved(r) && (r.use.fullness < Full || !l.anyFollows()):
		case r.Group:
			group = max(group, r.use.Busy)
		default:
			processes += r.use.Busy
		}
	}
	return max(processes, group)
}
