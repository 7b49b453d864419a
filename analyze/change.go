package analyze

import (
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
)

const (
	// referenceLag is the seconds by which the estimate that blocks are held against trails the data,
	// so that it does not learn a step before the step is noticed.
	referenceLag = 120
	// A step counts at stepScore standard errors. A week has some 60,000 blocks, and none may pass by chance.
	stepScore = 5.5
	// It must also be wanderScore times the usual difference between stretches of wanderSeconds. Where the
	// cost of a request moves that much by itself, a long run is significant and is still no step.
	wanderScore   = 3.5
	wanderSeconds = 120
	// A step too small for an alert is learned from once it has lasted quietStep seconds.
	quietStep = 600
	// leastWork is the share of a station that requests must use for their cost to be judged.
	leastWork  = 0.03
	maxChanges = 32
)

// A Change is a step in what a request costs at one station, at the same mix and load.
type Change struct {
	Station string
	// At is when it was noticed.
	At time.Time
	// Before and After are the demands, in seconds.
	Before, After float64
	// Sure is false where other work starting on the host would look the same.
	Sure bool

	age float64
}

// A watch holds one station's blocks against an older estimate, by Page's cumulative sum.
type watch struct {
	reference, next *estimate
	rotated         float64
	up, down, all   run
}

// A run is the blocks since the cost last looked usual.
type run struct {
	since, seconds, requests, blocks float64
	// ratio is observed over expected work, less 1. miss is their difference, and work the expected.
	ratio, miss, work mean
}

func (r *run) add(block *level, load, work, miss float64) {
	if r.blocks == 0 {
		r.since = block.seen - block.seconds
	}
	r.blocks++
	r.seconds += block.seconds
	r.requests += load * block.seconds
	r.ratio.add(miss/work, work*block.seconds)
	r.miss.add(miss, block.seconds)
	r.work.add(work, block.seconds)
}

func (r *run) significant(usualScatter float64) bool {
	if r.blocks < 3 {
		return false
	}
	if math.Abs(r.ratio.value()) < wanderScore*usualScatter*math.Sqrt(min(1, r.seconds/r.blocks/wanderSeconds)) {
		return false
	}
	scatter := r.ratio.deviation() * math.Sqrt(r.blocks/(r.blocks-1))
	if r.blocks < 12 {
		scatter = max(scatter, usualScatter)
	}
	// A few hundred requests can look steady by luck, so their costs are taken to vary at least as exponentials do.
	return math.Abs(r.ratio.value()) >= stepScore*max(scatter/math.Sqrt(r.blocks), 1.25/math.Sqrt(r.requests))
}

// additive reports whether the miss stayed the same while the load moved, as other work does and a dearer request does not.
func (r *run) additive() bool {
	asConstant := r.miss.deviation()
	asFactor := r.ratio.deviation() * math.Sqrt(r.work.squares/r.work.weight)
	return asConstant*asConstant*(1+8/r.blocks) < asFactor*asFactor && r.work.deviation() > leastVariation*r.work.value()/2
}

// expect returns the requests' work in a block by the reference, if that has seen such a load and mix.
func (e *estimate) expect(block *level, u use) (work float64, ok bool) {
	if u.load == 0 || u.load > 1.2*e.top {
		return 0, false
	}
	var seconds, requests, observed, expected float64
	at := e.band(u.load)
	for _, band := range e.local[max(0, at-1):min(bands, at+2)] {
		seconds, requests = seconds+band.seconds, requests+band.requests
		observed, expected = observed+band.observed, expected+band.expected
	}
	rates := block.reaching(u)
	work = e.demands.dot(&rates) * observed / expected
	ok = seconds >= longestBlock*nearly && requests >= 300 && work >= leastWork*max(u.servers, 1) && work >= e.background/4
	return work, ok && e.doubt.deviation(1, &rates) <= 0.07*work
}

// watchDemands looks for a step in any station's demand, and starts learning afresh after one.
func (a *Analyzer) watchDemands(block *level) {
	for slot, u := range block.uses {
		if s := a.stations.all[slot]; u.known && s.estimate != nil && !s.isParallel() && !s.Layered && !s.estimate.unrelated {
			a.follow(s, block, u)
		}
	}
	var stepped *run
	for _, s := range a.stations.all {
		r := a.step(s)
		if r == nil {
			continue
		}
		own, sure := a.ownRatio(s)
		if (s.isShared() || s.Kind == collect.CPU) && (r.additive() || a.bystanderExplains(s, r, block) || sure && math.Abs(own) < math.Abs(r.ratio.value())/3) {
			a.shiftBackground(s, r)
			continue
		}
		before := r.work.sum / r.requests
		a.noteChange(Change{s.Name, a.now.to, before, before * (1 + r.ratio.value()), sure || s.Kind != collect.CPU, a.age})
		stepped = r
	}
	if stepped != nil {
		a.relearn(stepped.since)
	}
}

func (a *Analyzer) follow(s *station, block *level, u use) {
	w := &s.watch
	if w.up.blocks+w.down.blocks == 0 && a.age-w.rotated >= referenceLag/2 {
		w.reference, w.next, w.rotated, w.all = w.next, s.estimate, a.age, run{}
	}
	if w.reference == nil || s.Kind == collect.Pool && a.crowdedBeside(s, block) {
		return
	}
	work, ok := w.reference.expect(block, u)
	if !ok {
		if a.age-w.rotated > quietStep {
			w.up, w.down = run{}, run{} // the load has moved on, and the reference must follow
		}
		return
	}
	miss, drift := u.busy-w.reference.background-work, a.cfg.Alerts.DemandChange/2
	w.all.add(block, u.load, work, miss)
	if w.up.add(block, u.load, work, miss); w.up.ratio.value() < drift {
		w.up = run{}
	}
	if w.down.add(block, u.load, work, miss); w.down.ratio.value() > -drift {
		w.down = run{}
	}
}

// step returns the run that shows a step at a station, if there is one.
func (a *Analyzer) step(s *station) *run {
	w := &s.watch
	for _, r := range []*run{&w.up, &w.down} {
		if r.blocks == 0 || !r.significant(max(w.reference.scatter, w.reference.wander)) {
			continue
		}
		size := max(r.ratio.value(), 1/(1+r.ratio.value())-1)
		if size >= a.cfg.Alerts.DemandChange && r.seconds >= nearly*clamp(2*a.cfg.Window.Seconds(), 30, 120) || r.seconds >= quietStep {
			return r
		}
	}
	return nil
}

// bystanderExplains reports whether a CPU's extra work is about that of a thread or container that is not the requests'.
func (a *Analyzer) bystanderExplains(cpu *station, r *run, block *level) bool {
	return cpu.Kind == collect.CPU && slices.ContainsFunc(a.stations.all, func(s *station) bool {
		return s.Host == cpu.Host && s.computes() && s.isUnrelated() && s.estimate.method == byRatio &&
			math.Abs(block.use(s.slot).busy/r.miss.value()-1) < 0.25
	})
}

// ownRatio returns how far the service's own processes have strayed, if a CPU's host has them.
func (a *Analyzer) ownRatio(cpu *station) (ratio float64, ok bool) {
	for _, s := range a.ownCounters(cpu) {
		for _, r := range []*run{&s.watch.all, &s.watch.up, &s.watch.down} {
			if r.blocks >= 3 {
				ok = true
				if math.Abs(r.ratio.value()) > math.Abs(ratio) {
					ratio = r.ratio.value()
				}
			}
		}
	}
	return ratio, ok
}

// shiftBackground restates the older levels as they would be beside the work now running, which keeps what they taught.
func (a *Analyzer) shiftBackground(s *station, r *run) {
	for _, all := range [][]level{a.levels.all, a.recent} {
		for i := range all {
			l := &all[i]
			if !l.use(s.slot).known {
				continue
			}
			// A level that was met again since the step holds some of the new background already.
			u := &l.uses[s.slot]
			rates := l.reaching(*u)
			shift := r.miss.value()
			if l.seen > r.since {
				present := u.busy - s.watch.reference.background - s.watch.reference.demands.dot(&rates)
				shift *= 1 - clamp(present/shift, 0, 1)
			}
			u.busy = max(0, u.busy+shift)
		}
	}
	s.watch, a.learned.due = watch{}, true
}

func (a *Analyzer) noteChange(c Change) {
	a.changes = append(a.changes[max(0, len(a.changes)+1-maxChanges):], c)
}

// relearn keeps only the blocks since a step, and of the old estimates only the background.
func (a *Analyzer) relearn(since float64) {
	for _, s := range a.stations.all {
		if e := s.watch.reference; e != nil && e.method != byRatio {
			s.background = collect.Known(e.background)
		}
		s.watch = watch{}
	}
	// The first block may straddle the step.
	last := a.recent[len(a.recent)-1].seen
	a.recent = slices.DeleteFunc(a.recent, func(l level) bool { return l.seen-l.seconds <= since && l.seen < last })
	a.levels = levels{}
	for i := range a.recent {
		a.levels.add(&a.recent[i])
	}
	a.learned.due = true
}

// changeLife is the seconds for which a rise in demand is news.
const changeLife = 3600

// freshRise returns the largest rise of the latest step, if it is recent and large enough to alert on.
func (a *Analyzer) freshRise() *Change {
	var rise *Change
	for i := len(a.changes) - 1; i >= 0 && a.changes[i].age == a.changes[len(a.changes)-1].age; i-- {
		c := a.changes[i]
		if a.age-c.age <= changeLife && c.After >= c.Before*(1+a.cfg.Alerts.DemandChange) &&
			(rise == nil || c.After/c.Before > rise.After/rise.Before) {
			rise = &c
		}
	}
	return rise
}
