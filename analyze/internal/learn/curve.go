package learn

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// bands is the number of slices into which a role's range of load is cut.
const bands = 10

// A Method says how a curve told background work from demand.
type Method int

// The methods.
const (
	// ByRatio charges everything to the requests.
	ByRatio Method = iota
	// ByFit takes the background from how busy time varies with load.
	ByFit
	// ByOwnCounter takes it as what the service's own processes did not use.
	ByOwnCounter
)

// A Curve is the busy time of a role's mean instance against the load that reaches it. It is not changed once it is made.
//
// With w = Σ Demands_c·X_c, the busy servers are Background + w·(w/Reached)^Bend.
type Curve struct {
	Method Method
	// Unrelated marks a role whose work does not follow the requests.
	Unrelated bool
	// Unproven marks a found role that is Unrelated only for want of evidence.
	Unproven bool
	// Background is the servers that other work takes, and Steal those that the hypervisor always does.
	Background, Steal float64
	// Demands is each class's cost at the highest load seen, which is the nearest to the capacity.
	Demands running.PerClass
	// Identifiable marks the classes whose demand the data tells from the others'.
	Identifiable [running.ClassSlots]bool
	// Bend is the power of the load by which the cost of a request grows, or 0 where the data shows none.
	Bend float64
	// Reached is the requests' work at the highest load seen, in servers, and Fullness the role's use then.
	Reached, Fullness float64
	// Saturated is set where that load filled the role for long enough to be a plateau.
	Saturated bool
	// Throttled is set for a quota that ran out in some periods at that load.
	Throttled bool
	// DiskWork is the curve of a parallel disk's bytes or operations, or nil.
	DiskWork *Curve

	line line
	// topLoad is the highest load that reached an instance, and profile how the curve does in each band up to it.
	topLoad float64
	profile [bands]struct{ seconds, observed, expected, requests float64 }
	// scatter is the deviation of a block from its neighbour, relative to the requests' work.
	scatter float64
	// blocks is the number that it rests on.
	blocks float64
}

// Demand returns D at a mix and at the highest load seen, for a request that reaches the role.
func (c *Curve) Demand(mix *running.PerClass) float64 { return c.Demands.Dot(mix) }

// Work returns the servers that the requests keep busy at some throughput of each class.
func (c *Curve) Work(rates running.PerClass) float64 { return c.bent(c.Demands.Dot(&rates)) }

// workAt is Work for a load at a level's mix.
func (c *Curve) workAt(level *level, load float64) float64 {
	return c.bent(level.work(&c.Demands, load))
}

func (c *Curve) bent(w float64) float64 {
	if c.Bend == 0 || w == 0 {
		return w
	}
	return w * math.Pow(w/c.Reached, c.Bend)
}

// Growth returns the factor by which a request's cost is expected to grow past the highest load seen,
// at a distance from it where the station has some fullness. siblings says that its servers are hyper-threads.
func (c *Curve) Growth(distance, fullness float64, siblings bool) float64 {
	bend := 1.0
	if c.Bend != 0 {
		bend = math.Exp(c.Bend * stats.Clamp(distance, 0, prior.BendReach))
	}
	if c.Throttled {
		// What is cheaper already is mostly the same batching.
		bend = min(bend, math.Pow(prior.ThrottledCost, stats.Clamp(2*(fullness-c.Fullness), 0, 1)))
	}
	if !siblings {
		return bend
	}
	// A cost that is already rising is mostly the same siblings, so the two do not multiply.
	return min(bend, 1) * max(bend, math.Pow(prior.SiblingCost, max(0, SiblingsToCome(c.Fullness)-SiblingsToCome(fullness))))
}

// SiblingsToCome returns the share of the hyper-threads' cost that is yet to be met at a fullness.
func SiblingsToCome(fullness float64) float64 {
	return stats.Clamp((1-fullness)/(1-prior.SiblingOnset), 0, 1)
}

// Error returns the standard error of the busy servers at some throughput of each class, relative to the requests' work.
func (c *Curve) Error(rates running.PerClass) float64 {
	return c.line.covariance.deviation(1, &rates) / c.line.demands.Dot(&rates)
}

func (c *Curve) band(load float64) int { return min(int(load/c.topLoad*bands), bands-1) }

// A row is one level, as one role saw it.
type row struct {
	level  *level
	use    use
	rates  running.PerClass
	y      float64
	weight float64
}

// maxRows is the most levels that there are.
const maxRows = maxLevels + recentBlocks

// rowSpace lends the room for a fit's rows, which would be most of the garbage of a replay.
var rowSpace = sync.Pool{New: func() any { return new([2][maxRows]row) }}

// rowsOf appends to rows the levels at which a role was seen, in order of load. A pool's are those at which
// nothing else was crowded, if there are any: its holders' waiting for another station is not its demand.
func (l *Learner) rowsOf(r *role, y func(use) float64, rows []row) []row {
	seen := make([]*level, 0, maxRows)
	for level := range l.past.all() {
		if level.use(r).seconds > 0 {
			seen = append(seen, level)
		}
	}
	if r.Holds && slices.ContainsFunc(seen, func(level *level) bool { return level.use(r).load > 0 && !l.crowdedBeside(r, level) }) {
		seen = slices.DeleteFunc(seen, func(level *level) bool { return l.crowdedBeside(r, level) })
	}
	since, factor := r.watch.provisional()
	// Rows are large, so their order is found first.
	order := make([]ranked, 0, maxRows)
	for i, level := range seen {
		load := level.uses[r.Slot].load
		if level.seen <= since {
			load /= factor
		}
		order = append(order, ranked{load, i})
	}
	slices.SortFunc(order, func(a, b ranked) int { return cmp.Compare(a.key, b.key) })
	for _, next := range order {
		rows = append(rows, row{})
		level, row := seen[next.index], &rows[len(rows)-1]
		row.level, row.use, row.y = level, level.uses[r.Slot], y(level.uses[r.Slot])
		if u := &row.use; level.seen <= since {
			u.load, u.seconds, u.restated = next.key, min(u.seconds, restatedSeconds), true
		}
		level.split(row.use.load, &row.rates)
	}
	return rows
}

// A ranked is a place in a list, and what it is sorted by.
type ranked struct {
	key   float64
	index int
}

// crowdedBeside reports whether a role that a pool's holders may wait for was crowded at a level.
func (l *Learner) crowdedBeside(pool *role, level *level) bool {
	for r := range l.eachRole {
		u := level.use(r)
		if r.Callee != nil && r.slowCalls(u) > slowCallShare*level.use(pool).busy*level.use(pool).instances {
			return true
		}
		// Of two pools, the one that is held for less is the inner.
		if r == pool || r.Layered || l.Unrelated(r.Role) || r.Holds && u.busy >= level.use(pool).busy {
			continue
		}
		if u.fullness >= Crowded || r.Parallel && slices.ContainsFunc(r.Instances, func(in *running.Instance) bool {
			own := l.instances[in]
			return own != nil && own.plateau != nil && own.plateau.found && u.work >= Crowded*own.plateau.work
		}) {
			return true
		}
	}
	return false
}

// usualSteal returns the lower quartile of the servers stolen. Steal comes in bursts, and much of it is
// the wait to wake an idle CPU, which a peak does not have. What is always there is what a peak will meet.
func (r *role) usualSteal() float64 {
	if len(r.steals) == 0 {
		return 0
	}
	return slices.Sorted(slices.Values(r.steals))[len(r.steals)/4]
}

// blockScatter returns how far a recent block strays from its neighbour, relative to the requests' work.
func (l *Learner) blockScatter(r *role, fitted *line, y func(use) float64) float64 {
	var steps stats.Mean
	previous := math.NaN()
	for i := range l.past.recent {
		block := &l.past.recent[i]
		u := block.use(r)
		work := block.work(&fitted.demands, u.load)
		if u.seconds == 0 || work <= 0 {
			continue
		}
		ratio := (y(u) - fitted.background) / work
		if step := ratio - previous; !math.IsNaN(step) {
			steps.Add(step*step/2, work*work)
		}
		previous = ratio
	}
	return math.Sqrt(steps.Value())
}

// expectedScatter is what to expect of a block, until there are enough to show it.
func (l *Learner) expectedScatter() float64 {
	if l.blockSeconds() >= longestBlock {
		return prior.MinuteScatter
	}
	return prior.BlockScatter
}

func (l *Learner) blockSeconds() float64 { return l.past.recent[len(l.past.recent)-1].seconds }

func (r *row) requests() float64 { return r.use.load * r.use.instances * r.use.seconds }
