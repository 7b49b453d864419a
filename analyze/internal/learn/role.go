package learn

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/cost"
	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/config"
)

// These are judgements.
const (
	// A role that has never been busier than leastUse is not worth a model.
	leastUse = 1e-4
	// Work is unrelated to the requests while the part that follows them is under unrelatedScore standard errors.
	unrelatedScore = 2
	// The load has varied once it has been under variedLoad of its highest.
	variedLoad = 0.7
	// The usual steal is the stealQuantile of stealMemory blocks.
	stealQuantile, stealMemory = 0.25, 32
)

// A role is what has been learned of one.
type role struct {
	*running.Role
	roleMemory
	// use is that in the last block.
	use use
	// curve is nil until the role has been seen beside requests.
	curve *Curve
	trial openTrial
}

// A roleMemory is what is kept of a role.
type roleMemory struct {
	// Model is of its busy time, but for a parallel disk of its work.
	Model cost.Model `json:"model"`
	// Lightest and Heaviest are the blocks of least and most load.
	Lightest extreme `json:"lightest"`
	Heaviest extreme `json:"heaviest"`
	Plateau  Plateau `json:"plateau"`
	// OtherWork is the background that filled it while the system showed a limit, or 0.
	OtherWork float64 `json:"other_work"`
	// Steals is the servers stolen from an instance in each of the last blocks.
	Steals      []float64   `json:"steals"`
	Correlation correlation `json:"correlation"`
	Baseline    baseline    `json:"baseline"`
	Trials      []Trial     `json:"trials"`
}

// An extreme is a little of one block. Inside is the system's N for each of the role's servers.
type extreme struct {
	Load      float64 `json:"load"`
	Busy      float64 `json:"busy"`
	Fullness  float64 `json:"fullness"`
	Inside    float64 `json:"inside"`
	Throttled bool    `json:"throttled"`
}

// Curve returns a role's cost against load, or nil if it has not been seen beside requests.
func (k *Knowledge) Curve(r *running.Role) *Curve {
	if r.Slot >= len(k.roles) || k.roles[r.Slot] == nil {
		return nil
	}
	return k.roles[r.Slot].curve
}

// Unrelated reports whether a role's work is known not to follow the requests.
func (k *Knowledge) Unrelated(r *running.Role) bool {
	c := k.Curve(r)
	return c != nil && c.Unrelated
}

// ownShare returns the part of the role's busy time in the last block that may be the requests'.
func (r *role) ownShare() float64 {
	if !r.Shared || r.curve == nil || r.Parallel {
		return 1
	}
	return stats.Clamp(min(r.use.Busy-r.curve.Background, slowFactor*r.curve.Work(r.use.Rates))/r.use.Busy, 0, 1)
}

// learnRole gives a block to a role's model, unless it would mislead.
func (l *Learner) learnRole(r *role, now *level, cfg *config.Config) {
	u := &r.use
	if r.Machine {
		r.Steals = append(r.Steals[max(0, len(r.Steals)+1-stealMemory):], u.stolen)
		for _, own := range l.OwnCounters(r.Role) {
			own := l.roles[own.Slot]
			u.Own += max(0, own.use.Busy-own.curve.Background) * own.use.instances / u.instances
		}
	}
	u.Inside = now.Inside / u.instances
	block := u.Block
	if r.Parallel {
		block.Busy, block.Inside = max(u.work, leastUse), 0 // it may be busy and move nothing
	} else if r.Calls {
		block.Inside = 0 // a number of calls is no part of a response time
	}
	switch learned := len(r.Model.Beliefs) > 0; {
	case !learned && u.Busy < leastUse && (u.load > 0 || r.curve != nil):
		r.curve = &Curve{Unrelated: r.Optional}
		return
	case learned && l.givesWay(r, now):
		r.Model.Undo(longestBlock) // the other work began in the blocks before
		l.setCurve(r)
		return
	case learned && l.misleads(r, now):
		return
	}
	l.test(r, now)
	r.Model.Add(&block)
	seen := extreme{u.load, u.Busy, u.fullness, now.Inside / max(1, u.Servers*u.instances), u.throttled > 0}
	if u.load > 0 && (u.load < r.Lightest.Load || r.Lightest.Load == 0) {
		r.Lightest = seen
	}
	if u.load > r.Heaviest.Load {
		r.Heaviest = seen
	}
	if l.setCurve(r); r.curve != nil {
		l.watchDemand(r, cfg)
	}
}

// misleads reports whether a role's busy time in a block is not what its requests cost.
func (l *Learner) misleads(r *role, now *level) bool {
	u, expected := &r.use, r.curve.Work(r.use.Rates)
	counterStopped := r.Computes && u.Busy < leastWork*expected && expected > leastWork*r.Model.Size
	wasted := u.fullness >= explainsQueue && l.Load.pastBest(now)
	return counterStopped || r.filledByOthers() || wasted || r.Holds && l.waitsElsewhere(r, now)
}

// filledByOthers reports whether a machine is full of other work, which takes whatever the requests leave.
func (r *role) filledByOthers() bool {
	return r.Machine && r.use.fullness >= Full && r.mostlyOtherWork()
}

func (r *role) mostlyOtherWork() bool {
	return r.curve != nil && stats.Mostly(r.curve.Background, r.use.Busy)
}

// givesWay reports whether other work fills a machine and yet does not slow the requests. It is no loss of capacity.
func (l *Learner) givesWay(r *role, now *level) bool {
	u := &r.use
	return r.Machine && u.fullness >= Full && r.curve.Background+max(r.curve.Work(u.Rates), u.Own) < Crowded*u.Servers &&
		l.Timed && now.Inside <= slowFactor*l.Load.Base.responseTime()*now.Carried
}

// waitsElsewhere reports whether a pool's holders waited for a crowded station or a slow callee, which is not the pool's demand.
// Of two pools, the one that is held for less is the inner.
func (l *Learner) waitsElsewhere(pool *role, now *level) bool {
	return l.WaitsForCallees(now.Calling/now.Carried) || slices.ContainsFunc(l.roles, func(r *role) bool {
		return r != nil && r != pool && !r.Layered && !l.Unrelated(r.Role) && (!r.Holds || r.use.Busy < pool.use.Busy) &&
			(r.use.fullness >= Crowded && stats.Mostly(r.ownShare(), 1) || r.Parallel && r.Plateau.Load > 0 && r.use.load >= Crowded*r.Plateau.Load)
	})
}

// setCurve states a role's model for judging.
func (l *Learner) setCurve(r *role) {
	if len(r.Model.Beliefs) == 0 {
		return
	}
	c := &Curve{Estimate: r.Model.Estimate(), Plateau: r.Plateau, Throttled: r.Heaviest.Throttled}
	for class, demand := range c.Demands {
		c.Demands[class] += (c.Failed - demand) * l.Failing
	}
	// A request holds a server for no longer than it lasts, unless a gauge's readings prove otherwise.
	if share := r.Model.Response / c.Demand(&r.Model.Mix); r.use.Readings > 0 && l.Timed && share < 1 && share > math.Exp(-prior.Z90*c.Error) {
		c.Demands, c.Reached = c.Demands.Scaled(share), c.Reached*share
	}
	// Under steady load the model charges the requests with all of a machine's work, though some is known to be another's.
	if other := l.othersWork(r); other > c.Background {
		work := c.Work(r.use.Rates)
		top := max(work, c.Reached)
		left := stats.Clamp(1-min(other-c.Background, work-(r.use.Busy-other))/top, prior.LeastWork, 1)
		c.Demands, c.Reached, c.Background = c.Demands.Scaled(left), c.Reached*left, c.Background+top*(1-left)
	}
	if len(r.Steals) > 0 {
		// Steal comes in bursts, and much of it is the wait to wake an idle CPU. What is always there is what a peak will meet.
		c.Steal = slices.Sorted(slices.Values(r.Steals))[int(stealQuantile*float64(len(r.Steals)))]
	}
	if r.Scope == running.Node && r.use.Own > 0 {
		c.Neighbours = stats.Clamp(c.Outside/c.Demand(&r.Model.Mix), 0, 1)
	}
	c.Fullness = min(1, (c.Background+c.Reached)/(r.Model.Size-c.Steal))
	switch {
	case r.Lightest.Load < variedLoad*r.Heaviest.Load || r.Model.Idle.Weight > 0:
		c.Method = ByFit
	case r.use.Own > 0:
		c.Method = ByOwnCounter
	}
	// A pool's or a disk's time grows with waits that the other stations account for.
	if r.Computes {
		c.Trend = stats.Clamp(c.Bend, -prior.MostBend, prior.MostBend)
	} else if r.Calls {
		c.Trend = c.Bend
	}
	// A station that was busy under the lightest load, and had no queue or went on to carry far more, may work on many requests at once.
	light := &r.Lightest
	c.Unbounded = r.Parallel || !r.Computes && !r.Holds && light.Fullness >= explainsQueue &&
		(light.Inside > 0 && light.Inside < standingQueue || light.Load < variedLoad*r.Heaviest.Load)
	if c.Unrelated = r.Optional && !r.Found && c.Unbounded == r.Parallel && !(c.DemandError < 1.0/unrelatedScore); c.Unbounded {
		work := *c
		c.Estimate, c.DiskWork = cost.Estimate{Reached: r.Heaviest.Busy, Identifiable: c.Identifiable}, &work
		for class := range c.Demands {
			c.Demands[class] = r.Heaviest.Busy / r.Heaviest.Load
		}
	}
	if r.curve = c; r.Found && !l.serves(r) {
		c.Unrelated, c.Unproven = true, !l.disproved(r)
	}
}

// OwnCounters returns the roles that count the service's own CPU time on a machine: its one quota, or else its processes.
func (k *Knowledge) OwnCounters(machine *running.Role) []*running.Role {
	var processes, quotas []*running.Role
	for r := range k.eachRole {
		switch {
		case !machine.Machine || r.Site != machine.Site || !r.ServiceCounter || r.curve == nil || r.curve.Unrelated:
		case r.Group:
			quotas = append(quotas, r.Role)
		default:
			processes = append(processes, r.Role)
		}
	}
	if len(quotas) == 1 {
		return quotas
	}
	return processes
}
