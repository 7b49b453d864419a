package learn

import (
	"math"
	"slices"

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
	// While replicas warm up, a step must also be warmWindows windows old, but at most warmStep seconds: with alerts.for, under five minutes.
	// Its later half must keep lasting of its whole size. And as its time is known, it need be only releaseScore times the wander.
	warmWindows  = 3.5
	warmStep     = 210
	lasting      = 0.75
	releaseScore = 3
)

// A watch holds one role's blocks against an older curve, by Page's cumulative sum.
type watch struct {
	reference, next *Curve
	rotatedAt       float64
	// release is the one that was serving before the runs began.
	release string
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
	// warming is set if new replicas were warming up during it, and parts holds its blocks if so.
	warming bool
	parts   []runPart
}

type runPart struct {
	seen, seconds float64
	use           use
	expectation
}

// later returns the later half of a run in which replicas warmed up, and else the whole.
func (r *run) later() *run {
	if !r.warming {
		return r
	}
	var half run
	for _, p := range r.parts[len(r.parts)/2:] {
		p.use.warming = false
		half.add(&level{seen: p.seen, seconds: p.seconds}, p.use, p.expectation)
	}
	return &half
}

func (r *run) add(block *level, u use, e expectation) {
	if r.blocks == 0 {
		r.since = block.seen - block.seconds
	}
	r.blocks, r.seconds, r.requests = r.blocks+1, r.seconds+block.seconds, r.requests+u.load*u.instances*block.seconds
	if r.warming = r.warming || u.warming; r.warming {
		r.parts = append(r.parts, runPart{block.seen, block.seconds, u, e})
	}
	r.ratio.Add(e.miss/e.work, e.work*block.seconds)
	r.referenceError.Add(e.standardError, e.work*block.seconds)
	r.miss.Add(e.miss, block.seconds)
	r.work.Add(e.work, block.seconds)
	r.load.Add(u.load, block.seconds)
}

// significant reports whether the run stands out from both chance and the role's usual wander.
func (w *watch) significant(r *run, score float64) bool {
	if r.blocks < leastBlocks {
		return false
	}
	size := math.Abs(r.ratio.Value())
	if size < max(score*w.wander(), referenceScore*r.referenceError.Value()) {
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
	var rates running.PerClass
	block.split(u.load, &rates)
	e = expectation{work: c.Work(rates) * observed / expected, standardError: c.Error(rates)}
	e.miss = u.busy - c.Background - e.work
	familiar := c.blocks >= 2*leastBlocks && seconds >= running.DurationTolerance*longestBlock && requests >= familiarRequests && e.standardError <= familiarError
	// Where the curve itself is far off, what was seen at that load was a fault.
	familiar = familiar && observed < anchorOutlier*expected && expected < anchorOutlier*observed
	return e, familiar && e.work >= leastWork*u.servers && e.work >= c.Background/4
}

// compare holds a block against the role's reference. A run goes on while its mean miss is over drift.
func (l *Learner) compare(r *role, block *level, drift float64) {
	w, u, age := &r.watch, block.use(r), l.system.Age
	if w.up.blocks+w.down.blocks == 0 {
		w.misses, w.suspect = append(w.misses, w.suspect...), w.suspect[:0]
		w.misses = slices.Delete(w.misses, 0, max(0, len(w.misses)-wanderMemory))
		if age-w.rotatedAt >= referenceLag/2 {
			w.reference, w.next, w.rotatedAt = w.next, r.curve, age
			if !u.warming || w.reference == nil {
				w.release = l.system.Release()
			}
		}
	}
	if w.reference == nil || r.Holds && l.crowdedBeside(r, block) || r.slowCalls(u) > 0 { // slow calls bring retries
		return
	}
	e, familiar := w.reference.expect(block, u)
	if familiar {
		if w.stretch.seconds >= wanderSeconds {
			if !w.stretch.warming {
				w.suspect = append(w.suspect, math.Abs(w.stretch.ratio.Value()))
			}
			w.stretch = run{}
		}
		w.stretch.add(block, u, e)
		w.up.add(block, u, e)
		w.down.add(block, u, e)
	}
	for i, open := range [...]*run{&w.up, &w.down} {
		sign := [...]float64{1, -1}[i]
		// A run that has lasted very long is no step, or the load has moved on, and the reference must follow.
		ended := sign*open.later().ratio.Value() < drift || age-open.since > 2*max(recentBlocks*block.seconds, warmStep)
		// A load that is too high to judge a cost by can still show that the warm-up is over.
		ended = ended || open.warming && !familiar && u.load > 0 && sign*((u.busy-w.reference.Background)/w.reference.workAt(block, u.load)-1) < drift
		if l.due = l.due || open.warming && open.blocks > 1; ended {
			if open.warming && open.blocks > 1 {
				l.discard(r, open.since, age-block.seconds) // it was only the warm-up
			}
			*open = run{}
		}
	}
}

// provisional returns the factor by which new replicas' cost differs from that before an age, while it is not yet
// known whether that will last. Capacity follows them at once. With no such run the age is 0.
func (w *watch) provisional() (since, factor float64) {
	for _, r := range []*run{&w.up, &w.down} {
		if ratio := r.later().ratio.Value(); r.warming && r.blocks > 1 && math.Abs(ratio) > releaseScore*max(w.reference.scatter/math.Sqrt(r.blocks/2), w.wander()) {
			return r.since, max(1+ratio, leastWork)
		}
	}
	return 0, 1
}

// step returns the blocks that show a step, if there is one, and the age at which it began.
// One too small for an alert must last as long as blocks are kept apart.
func (w *watch) step(age float64, cfg *config.Config) (step *run, since float64) {
	for _, r := range []*run{&w.up, &w.down} {
		score, least := float64(wanderScore), stats.Clamp(2*cfg.Window.Seconds(), shortestStep, longestStep)
		if r.warming {
			if score = releaseScore; age-r.since < running.DurationTolerance*min(warmWindows*cfg.Window.Seconds(), warmStep) {
				continue
			}
		}
		ratio := r.later().ratio.Value()
		if r.seconds < running.DurationTolerance*least || !w.significant(r, score) || ratio/r.ratio.Value() < lasting {
			continue
		}
		if max(ratio, 1/(1+ratio)-1) >= cfg.Alerts.DemandChange || r.blocks >= recentBlocks {
			return r.later(), r.since
		}
	}
	return nil, 0
}
