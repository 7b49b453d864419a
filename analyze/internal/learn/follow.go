package learn

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
)

// A station that was found may be anybody's, and under steady load its busy time alone cannot tell. But requests
// come by chance, a few more in one interval and a few less in the next, and only their own stations echo that.
const (
	// A role follows the requests if they cause leastShare of its work, and that is e^leastEvidence times as likely as no link.
	// It takes half of each to keep that standing.
	leastShare    = 0.4
	leastEvidence = 5
	// Successive changes share an interval, so it takes changeOverlap of them to be worth one that is independent.
	changeOverlap = 1.5
	// A change of load counts for no more than mostChange standard deviations of chance. Two loads may well start together once.
	mostChange = 2
	// Nothing is concluded from fewer than leastChanges changes, and echoMemory of them are remembered.
	leastChanges = 5
	echoMemory   = 720
	// Load is paced if the variance of its changes is under pacedVariance of what chance gives.
	pacedVariance = 0.1
	// A request counter is too coarse or too late to be echoed if nothing has done so in patience changes.
	patience = 60
	// A pool holds the system's requests if the numbers inside the two are within sameInside of each other.
	sameInside = 1.3
	// poolSuffix makes the name of a server's pool from that of its CPU time.
	poolSuffix = ":workers"
)

// An echo is how a role's busy time has changed with the load from one interval to the next.
type echo struct {
	// load, busy and full are those of the last interval, if known is set.
	load, busy  float64
	full, known bool
	// changes counts them, each by its load's share of the usual. xx, xy and yy sum the products of load's and busy time's.
	changes, xx, xy, yy float64
	// chance is what xx would be with random arrivals.
	chance float64
	// usualLoad and usualBusy are means over the requests, not over time, so that a quiet night hardly moves them.
	usualLoad, usualBusy stats.Mean
	// pinned is the recent share of changes in which it was saturated, and so could not echo.
	pinned  stats.Mean
	follows bool
}

func (e *echo) add(load, busy, seconds float64, full bool) {
	dx, dy, level, paired, pinned := load-e.load, busy-e.busy, (load+e.load)/2, e.known, full && e.full
	if e.load, e.busy, e.full, e.known = load, busy, full, true; !paired || level == 0 {
		return
	}
	if e.pinned.Fade(2 * leastChanges); pinned {
		e.pinned.Add(1, 1)
		return
	}
	e.pinned.Add(0, 1)
	weight := min(1, level/cmp.Or(e.usualLoad.Value(), level))
	variance := 2 * level / seconds
	k := min(1, mostChange*math.Sqrt(variance)/math.Abs(dx))
	keep := 1 - weight/echoMemory
	e.changes, e.chance = keep*e.changes+weight, keep*e.chance+variance
	e.xx, e.xy, e.yy = keep*e.xx+k*k*dx*dx, keep*e.xy+k*k*dx*dy, keep*e.yy+k*k*dy*dy
	e.usualLoad.Add(load, level)
	e.usualBusy.Add(busy, level)
	e.usualLoad.Fade(echoMemory * e.usualLoad.Value())
	e.usualBusy.Fade(e.usualLoad.Weight)
	margin := 1.0
	if e.follows {
		margin = 0.5
	}
	share, _ := e.share()
	evidence := -math.Log1p(-min(1, e.xy*e.xy/(e.xx*e.yy))) * (e.changes - 1) / 2 / changeOverlap
	e.follows = e.changes >= leastChanges-0.5 && share >= margin*leastShare && evidence >= margin*leastEvidence
}

// share returns the part of the role's work that moves with the load, and its standard error.
func (e *echo) share() (share, deviation float64) {
	slope, scale := e.xy/e.xx, e.usualLoad.Value()/e.usualBusy.Value()
	return slope * scale, scale * math.Sqrt(changeOverlap*max(0, e.yy-slope*e.xy)/e.xx/(e.changes-1))
}

// ignores reports whether the role has been seen not to move with the load.
func (e *echo) ignores() bool {
	share, deviation := e.share()
	return e.changes >= leastChanges && !e.paced() && share+unrelatedScore*deviation < leastShare
}

func (e *echo) paced() bool { return e.changes >= 2*leastChanges && e.xx < pacedVariance*e.chance }

func (e *echo) saturated() bool { return e.pinned.Weight >= leastChanges && e.pinned.Value() > 0.5 }

// listen gives the latest interval to the echoes of the roles that were found, and of those that compute, which they are judged beside.
func (l *Learner) listen(counted bool, seconds float64) {
	found, crowded := false, false
	for r := range l.eachRole {
		found = found || r.Found
		if in := r.Instances[0]; r.Machine && in.Latest != nil {
			crowded = crowded || running.Fullness(in.Latest).Or(0) >= Full
		}
	}
	for r := range l.eachRole {
		in := r.Instances[0]
		if !found || !r.Found && !r.Computes || !counted || in.Latest == nil || !in.Load.IsKnown() || !in.Latest.Rate(collect.Busy).IsKnown() {
			r.echo.known = false
			continue
		}
		// On a full machine everybody's pool echoes the load. CPU time may fail to, which must not undo what was known.
		before := r.echo.follows
		muffled := crowded && (r.Holds || before) || running.Fullness(in.Latest).Or(0) >= Full
		r.echo.add(in.Load.Or(0), in.Latest.Rate(collect.Busy).Or(0), seconds, muffled)
		l.due = l.due || r.Found && r.echo.follows != before
	}
}

// echoesOf returns a role's echo and, for a pool, that of its workers' CPU time, which is counted exactly where the pool is only sampled.
func (l *Learner) echoesOf(r *role) []*echo {
	echoes := []*echo{&r.echo}
	for cpu := range l.eachRole {
		if r.Holds && cpu.Found && cpu.Site == r.Site && cpu.Name+poolSuffix == r.Name {
			echoes = append(echoes, &cpu.echo)
		}
	}
	return echoes
}

func (l *Learner) follows(r *role) bool {
	return slices.ContainsFunc(l.echoesOf(r), func(e *echo) bool { return e.follows })
}

// vetFound leaves out of the verdict each found role that has not been shown to work for the requests.
func (l *Learner) vetFound() {
	// The counter is sharp if anything echoes it.
	sharp := slices.ContainsFunc(l.roles, func(r *role) bool { return r != nil && r.echo.follows })
	for r := range l.eachRole {
		c, e := r.curve, &r.echo
		switch {
		case !r.Found || c == nil || c.Unrelated || l.follows(r):
		case sharp && slices.ContainsFunc(l.echoesOf(r), (*echo).ignores) || !l.hasRoomFor(r):
			c.Unrelated = true
		case (e.saturated() || e.paced() || !sharp && e.changes >= patience) && l.accountsFor(r):
		default:
			c.Unrelated, c.Unproven = true, true
		}
	}
}

// recently returns the mean of something over the last few blocks in which a role was seen, or NaN.
func (l *Learner) recently(r *role, of func(*level, use) float64) float64 {
	var m stats.Mean
	for i := max(0, len(l.past.recent)-leastChanges); i < len(l.past.recent); i++ {
		if block := &l.past.recent[i]; block.use(r).seconds > 0 {
			m.Add(of(block, block.use(r)), block.seconds)
		}
	}
	return m.Sum / m.Weight
}

// hasRoomFor reports whether enough requests are inside the system for a role's work to be theirs: a
// saturated station has a queue. A timer may miss some of a request's time, so half is enough.
func (l *Learner) hasRoomFor(r *role) bool {
	needed := l.recently(r, func(_ *level, u use) float64 { return u.busy }) / 2
	if r.echo.saturated() && !r.Holds {
		needed *= 4
	}
	return !(l.recently(r, func(block *level, _ use) float64 { return block.inside }) < needed)
}

// accountsFor reports whether a role that cannot echo the requests is theirs by other signs. Its work has risen with
// theirs; or it is the one pool that holds as many as the system does; or its machine has no such background work.
func (l *Learner) accountsFor(r *role) bool {
	if c := r.curve; c.Method == ByFit {
		return c.Reached > c.Background
	}
	for other := range l.eachRole {
		if r.Holds && other != r && other.Found && other.Holds && (l.follows(other) || l.insideMismatch(other) < l.insideMismatch(r)) {
			return false
		}
		if !r.Computes || !other.Machine || other.Site != r.Site {
			continue
		}
		if known := cmp.Or(other.watch.reference, other.curve); known != nil && known.Method == ByFit {
			background := l.recently(r, func(block *level, _ use) float64 {
				return block.use(other).busy - known.workAt(block, block.use(other).load)
			})
			return l.recently(r, func(_ *level, u use) float64 { return u.busy }) > 2*max(background, known.Background)
		}
	}
	return r.Holds && l.insideMismatch(r) < math.Log(sameInside)
}

// insideMismatch returns how far the number inside a pool is from that inside the system, as the size of the log of their ratio.
func (l *Learner) insideMismatch(pool *role) float64 {
	held := l.recently(pool, func(_ *level, u use) float64 { return u.busy + u.waiting })
	return math.Abs(math.Log(held / l.recently(pool, func(block *level, _ use) float64 { return block.inside })))
}
