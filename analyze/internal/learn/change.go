package learn

import (
	"math"
	"time"

	"github.com/oplawd/oplawd/config"
)

const (
	// A restated level counts for restatedSeconds at most, so that it yields to what is seen after the step.
	restatedSeconds = 30
	maxChanges      = 32
)

// A Change is a step in what a request costs at one role, at the same mix and load.
type Change struct {
	Station string
	// Calls is set where the change is in the number of calls to Station.
	Calls bool
	// Release is the one that came with it, if any did.
	Release string
	// At and Age are when it was noticed.
	At  time.Time
	Age float64
	// Before and After are the demands, in seconds.
	Before, After float64
	// Sure is false where other work starting on the host would look the same.
	Sure bool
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
		step, since := r.watch.step(l.system.Age, cfg)
		if step == nil {
			continue
		}
		stepped = append(stepped, r)
		l.discard(r, since, step.since)
		own, sure := l.ownRatio(r)
		if r.Shared && (step.additive() || l.bystanderExplains(r, step, block) || sure && math.Abs(own) < math.Abs(step.ratio.Value())/3) {
			l.restate(r, since, func(u *use) { u.busy = max(0, u.busy+step.miss.Value()) })
			continue
		}
		// The same use of the station would now come at another load.
		factor, before := max(1+step.ratio.Value(), leastWork), step.work.Value()/step.load.Value()
		l.restate(r, since, func(u *use) { u.load, u.seconds, u.restated = u.load/factor, min(u.seconds, restatedSeconds), true })
		change := Change{Station: r.Title(), Calls: r.Calls, At: l.system.Now.To, Age: l.system.Age, Before: before, After: before * factor, Sure: sure || !r.Machine}
		if release := l.system.Release(); release != r.watch.release {
			change.Release = release
		}
		l.Changes = append(l.Changes[max(0, len(l.Changes)+1-maxChanges):], change)
	}
	if len(stepped) == 0 {
		return
	}
	for _, r := range stepped {
		r.watch.restart()
	}
	l.fit()
	for _, r := range stepped {
		// The watch goes on at once, so that a spell that ends is restated back.
		r.watch = watch{misses: r.watch.misses, reference: r.curve, next: r.curve, rotatedAt: l.system.Age, release: l.system.Release()}
		r.record = trackRecord{trials: r.record.trials}
	}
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

// discard drops what a role did between two ages, as evidence of its demand.
func (l *Learner) discard(r *role, from, to float64) {
	for i := range l.past.recent {
		if block := &l.past.recent[i]; block.seen > from && block.seen <= to && block.use(r).seconds > 0 {
			block.uses[r.Slot].seconds, l.due = 0, true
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
