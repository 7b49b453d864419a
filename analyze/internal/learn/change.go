package learn

import (
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/config"
)

const (
	// referenceLag is the seconds by which the curve that blocks are held against trails the data,
	// so that it does not learn a step before the step is noticed.
	referenceLag = 120
	// A step counts at stepScore standard errors. A week has some 60,000 blocks, and none may pass by chance.
	stepScore = 5.5
	// It must be referenceScore times the error of the curve that it is held against.
	referenceScore = 3.5
	// It must also be wanderScore times the usual miss of stretches of wanderSeconds, taken over wanderMemory of
	// them. Where the cost of a request moves that much by itself, a long run is significant and is still no step.
	wanderScore   = 5
	wanderSeconds = 120
	wanderMemory  = 60
	// A step lasts two windows, but from shortestStep to longestStep seconds.
	shortestStep = 30
	longestStep  = 120
	// leastBlocks is the fewest that are evidence of anything. Under trustedBlocks, their own scatter may be luck.
	leastBlocks   = 3
	trustedBlocks = 12
	// costVariation is the least coefficient of variation that requests' costs are taken to have: a little over an exponential's.
	costVariation = 1.25
	// A block is judged at up to familiarLoad times the highest seen, near loads that had familiarRequests, where
	// the curve is known to within familiarError, and the requests use leastWork of the station.
	familiarLoad     = 1.2
	familiarRequests = 300
	familiarError    = 0.07
	leastWork        = 0.03
	// A restated level counts for restatedSeconds at most, so that it yields to what is seen after the step.
	restatedSeconds = 30
	maxChanges      = 32
)

// A Change is a step in what a request costs at one role, at the same mix and load.
type Change struct {
	Station string
	// At and Age are when it was noticed.
	At  time.Time
	Age float64
	// Before and After are the demands, in seconds.
	Before, After float64
	// Sure is false where other work starting on the host would look the same.
	Sure bool
}

// A watch holds one role's blocks against an older curve, by Page's cumulative sum.
type watch struct {
	reference, next *Curve
	rotatedAt       float64
	// up and down are the blocks since the cost last looked usual.
	up, down run
	// stretch is the latest blocks, whose miss is about to join those in suspect.
	stretch run
	// misses holds the sizes of past stretches' misses, and suspect those during a run, which may yet be a step.
	misses, suspect []float64
}

func (w *watch) restart() { *w = watch{misses: w.misses} }

// wander returns the standard deviation of a stretch's miss.
func (w *watch) wander() float64 {
	var misses stats.Mean
	misses.Add(prior.Wander*w.reference.scatter, prior.WanderStretches)
	for _, miss := range w.misses {
		misses.Add(miss, 1)
	}
	return math.Sqrt(misses.MeanSquare())
}

// A run is some blocks, as they compare with the reference.
type run struct {
	// since is the age at its start.
	since, seconds, requests, blocks float64
	// ratio is observed over expected work, less 1.
	ratio stats.Mean
	// miss is observed less expected work.
	miss stats.Mean
	// work is the expected work, and load the throughput that it is for.
	work, load stats.Mean
	// referenceError is the standard error of the expected work, relative to it. More blocks do not lessen it.
	referenceError stats.Mean
}

func (r *run) add(block *level, u use, e expectation) {
	if r.blocks == 0 {
		r.since = block.seen - block.seconds
	}
	r.blocks, r.seconds, r.requests = r.blocks+1, r.seconds+block.seconds, r.requests+u.load*u.instances*block.seconds
	r.ratio.Add(e.miss/e.work, e.work*block.seconds)
	r.referenceError.Add(e.standardError, e.work*block.seconds)
	r.miss.Add(e.miss, block.seconds)
	r.work.Add(e.work, block.seconds)
	r.load.Add(u.load, block.seconds)
}

// significant reports whether the run stands out from both chance and the role's usual wander.
func (w *watch) significant(r *run) bool {
	if r.blocks < leastBlocks {
		return false
	}
	size := math.Abs(r.ratio.Value())
	if size < max(wanderScore*w.wander(), referenceScore*r.referenceError.Value()) {
		return false
	}
	scatter := r.ratio.Deviation() * math.Sqrt(r.blocks/(r.blocks-1))
	if r.blocks < trustedBlocks {
		scatter = max(scatter, w.reference.scatter)
	}
	return size >= stepScore*max(scatter/math.Sqrt(r.blocks), costVariation/math.Sqrt(r.requests))
}

// additive reports whether the miss stayed the same while the load moved, as other work does and a dearer request does not.
func (r *run) additive() bool {
	const evidence = 8 // twice the log of the odds that are asked for
	asConstant, asFactor := r.miss.Deviation(), r.ratio.Deviation()*math.Sqrt(r.work.MeanSquare())
	return asConstant*asConstant*(1+evidence/r.blocks) < asFactor*asFactor && r.work.Deviation() > leastVariation*r.work.Value()/2
}

// An expectation is the requests' work in a block by a curve, its relative error, and what the block did beyond it.
type expectation struct{ work, standardError, miss float64 }

// expect holds a block against the curve, if that has seen such a load and mix.
func (c *Curve) expect(block *level, u use) (e expectation, ok bool) {
	if u.load == 0 || u.load > familiarLoad*c.topLoad || c.Unrelated {
		return e, false
	}
	var seconds, requests, observed, expected float64
	at := c.band(u.load)
	for _, band := range c.profile[max(0, at-1):min(bands, at+2)] {
		seconds, requests = seconds+band.seconds, requests+band.requests
		observed, expected = observed+band.observed, expected+band.expected
	}
	rates := block.reaching(u.load)
	e = expectation{work: c.Work(rates) * observed / expected, standardError: c.Error(rates)}
	e.miss = u.busy - c.Background - e.work
	familiar := c.blocks >= 2*leastBlocks && seconds >= running.DurationTolerance*longestBlock && requests >= familiarRequests && e.standardError <= familiarError
	// Where the curve itself is far off, what was seen at that load was a fault.
	familiar = familiar && observed < anchorOutlier*expected && expected < anchorOutlier*observed
	return e, familiar && e.work >= leastWork*u.servers && e.work >= c.Background/4
}

// watchDemands looks for a step in any role's demand, and restates what was learned before one.
func (l *Learner) watchDemands(block *level, cfg *config.Config) {
	for r := range l.eachRole {
		if block.use(r).seconds > 0 && r.curve != nil && !r.Parallel && !r.Layered && !r.curve.Unrelated {
			l.compare(r, block, cfg.Alerts.DemandChange/2)
		}
	}
	var stepped []*role
	for r := range l.eachRole {
		step := r.watch.step(cfg)
		if step == nil {
			continue
		}
		stepped = append(stepped, r)
		own, sure := l.ownRatio(r)
		if r.Shared && (step.additive() || l.bystanderExplains(r, step, block) || sure && math.Abs(own) < math.Abs(step.ratio.Value())/3) {
			l.restate(r, step.since, func(u *use) { u.busy = max(0, u.busy+step.miss.Value()) })
			continue
		}
		// The same use of the station would now come at another load.
		factor, before := max(1+step.ratio.Value(), leastWork), step.work.Value()/step.load.Value()
		l.restate(r, step.since, func(u *use) { u.load, u.seconds, u.restated = u.load/factor, min(u.seconds, restatedSeconds), true })
		change := Change{r.Title(), l.system.Now.To, l.system.Age, before, before * factor, sure || !r.Machine}
		l.Changes = append(l.Changes[max(0, len(l.Changes)+1-maxChanges):], change)
	}
	if len(stepped) > 0 {
		l.fit()
	}
	for _, r := range stepped {
		// The watch goes on at once, so that a spell that ends is restated back.
		r.watch = watch{misses: r.watch.misses, reference: r.curve, next: r.curve, rotatedAt: l.system.Age}
		r.record = trackRecord{trials: r.record.trials}
	}
}

// compare holds a block against the role's reference. A run goes on while its mean miss is over drift.
func (l *Learner) compare(r *role, block *level, drift float64) {
	w, u, age := &r.watch, block.use(r), l.system.Age
	if w.up.blocks+w.down.blocks == 0 {
		w.misses, w.suspect = append(w.misses, w.suspect...), w.suspect[:0]
		w.misses = slices.Delete(w.misses, 0, max(0, len(w.misses)-wanderMemory))
		if age-w.rotatedAt >= referenceLag/2 {
			w.reference, w.next, w.rotatedAt = w.next, r.curve, age
		}
	}
	if w.reference == nil || r.Holds && l.crowdedBeside(r, block) {
		return
	}
	if e, ok := w.reference.expect(block, u); ok {
		if w.stretch.seconds >= wanderSeconds {
			w.suspect, w.stretch = append(w.suspect, math.Abs(w.stretch.ratio.Value())), run{}
		}
		w.stretch.add(block, u, e)
		if w.up.add(block, u, e); w.up.ratio.Value() < drift {
			w.up = run{}
		}
		if w.down.add(block, u, e); w.down.ratio.Value() > -drift {
			w.down = run{}
		}
	}
	for _, open := range []*run{&w.up, &w.down} {
		if age-open.since > 2*recentBlocks*block.seconds {
			*open = run{} // it is no step, or the load has moved on, and the reference must follow
		}
	}
}

// step returns the run that shows a step, if there is one. One too small for an alert must last as long as blocks are kept apart.
func (w *watch) step(cfg *config.Config) *run {
	for _, r := range []*run{&w.up, &w.down} {
		if !w.significant(r) {
			continue
		}
		size := max(r.ratio.Value(), 1/(1+r.ratio.Value())-1)
		lasted := r.seconds >= running.DurationTolerance*stats.Clamp(2*cfg.Window.Seconds(), shortestStep, longestStep)
		if size >= cfg.Alerts.DemandChange && lasted || r.blocks >= recentBlocks && lasted {
			return r
		}
	}
	return nil
}

// restate changes what a role did before a step into what it would do now, which keeps all that it taught.
func (l *Learner) restate(r *role, since float64, change func(*use)) {
	for level := range l.past.all() {
		switch {
		case level.use(r).seconds == 0:
		case level.seen <= since:
			change(&level.uses[r.Slot])
		case level.blocks > 1 || level.seen-level.seconds <= since:
			level.uses[r.Slot] = use{} // it has some of before and some of after
		}
	}
}

// bystanderExplains reports whether a machine's extra work is about that of a thread or container that is not the requests'.
func (l *Learner) bystanderExplains(machine *role, step *run, block *level) bool {
	const tolerance = 0.25
	for r := range l.eachRole {
		if machine.Machine && r.Site == machine.Site && r.Computes && l.Unrelated(r.Role) && r.curve.Method == ByRatio &&
			math.Abs(block.use(r).busy/step.miss.Value()-1) < tolerance {
			return true
		}
	}
	return false
}

// ownRatio returns how far the service's own counters on a machine have strayed, if there are any.
func (l *Learner) ownRatio(machine *role) (ratio float64, ok bool) {
	for _, own := range l.OwnCounters(machine.Role) {
		w := &l.roles[own.Slot].watch
		ok = ok || w.reference != nil && w.stretch.blocks > 0
		for _, r := range []*run{&w.up, &w.down} {
			if r.blocks >= leastBlocks && math.Abs(r.ratio.Value()) > math.Abs(ratio) {
				ratio = r.ratio.Value()
			}
		}
		// It may have been the first to show the step.
		for _, c := range l.Changes {
			if c.Station == own.Title() && l.system.Age-c.Age <= recentBlocks*l.blockSeconds() {
				ratio, ok = c.After/c.Before-1, true
			}
		}
	}
	return ratio, ok
}
