// Package learn finds what a system's requests cost at each role, and what its response time says of stations
// that nobody measures. What it learns belongs to roles, and so outlives the replicas that taught it.
//
// Intervals are gathered into blocks, in which a role's instances are pooled. Blocks are kept as levels of load.
// Each role's Curve, and the system's Response, are fitted to the levels. A step in a cost restates them.
package learn

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

const (
	// Full is the use at which a station is saturated.
	Full = 0.95
	// Crowded is the use from which requests mostly wait for a station.
	Crowded = 0.85

	// Everything is fitted again after refitShare of the time seen so far, but within calmRefit seconds,
	// or strainedRefit under strain; and at once when throughput or population passes its high by these factors.
	refitShare       = 0.02
	calmRefit        = 300
	strainedRefit    = 20
	higherThroughput = 1.03
	higherPopulation = 1.2
	// sustainedFor is the seconds over which a throughput must be kept up to count as reached.
	sustainedFor = 10
)

// Knowledge is everything learned. Judging reads it and changes nothing.
type Knowledge struct {
	// Seconds and Requests are what it rests on.
	Seconds, Requests float64
	// Peak is the best sustained throughput.
	Peak float64
	// ThinkTime is Z, from counted users.
	ThinkTime collect.Value
	Response  Response
	// Changes are the latest steps in demand, oldest first.
	Changes []Change

	summit summit
	errors errorWatch
	// roles is by slot.
	roles     []*role
	instances map[*running.Instance]*instance
}

// A role is what has been learned of one.
type role struct {
	*running.Role
	// curve is nil until the role has been seen beside requests.
	curve  *Curve
	watch  watch
	record trackRecord
	// calmCall is the seconds that one of its calls takes when the callee is not slow.
	calmCall float64
	echo     echo
	// steals is the servers stolen from an instance in each of the last blocks.
	steals []float64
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

// A Learner gathers the Knowledge of one system. Its memory does not grow with time.
type Learner struct {
	Knowledge
	system *running.System
	block  block
	past   history
	// timed is set once a timer, not a sampled gauge, has given the number inside.
	timed bool
	// fittedAt is the age at the last fit, and due asks for another.
	fittedAt float64
	due      bool
	// mostThroughput and mostInside are the highest X and N of any level at the last fit.
	mostThroughput, mostInside float64
}

// New returns a Learner that knows nothing.
func New(system *running.System) *Learner {
	return &Learner{system: system, Knowledge: Knowledge{instances: map[*running.Instance]*instance{}}}
}

// Add learns from the system's latest step.
func (l *Learner) Add(step *running.Step, cfg *config.Config) {
	l.follow(step)
	if l.system.Untimed {
		return
	}
	if l.gather(step); l.block.complete(l.system.Age) {
		l.closeBlock(cfg)
	}
}

// Finish learns from the last few seconds of a trace, too short though they are for a block.
func (l *Learner) Finish(cfg *config.Config) {
	if l.block.seconds >= shortestBlock/2.0 || l.block.seconds > 0 && len(l.past.recent) == 0 {
		l.closeBlock(cfg)
	}
	l.fit()
}

// Young reports whether so little has been learned that none of it has settled into levels.
func (l *Learner) Young() bool { return len(l.past.levels) == 0 }

// follow keeps up with the roles, instances and classes that came and went.
func (l *Learner) follow(step *running.Step) {
	for _, in := range step.Stopped {
		delete(l.instances, in)
	}
	for _, slot := range step.FreedRoles {
		l.roles[slot] = nil
		for level := range l.past.all() {
			if slot < len(level.uses) {
				level.uses[slot] = use{}
			}
		}
	}
	for slot, r := range l.system.Roles {
		if slot == len(l.roles) {
			l.roles = append(l.roles, nil)
		}
		if r != nil && l.roles[slot] == nil {
			l.roles[slot] = &role{Role: r}
		}
	}
	for _, slot := range step.FreedClasses {
		for level := range l.past.all() {
			level.classes[running.Pooled], level.classes[slot] = level.classes[running.Pooled]+level.classes[slot], 0
		}
		l.block.Classes[running.Pooled].Completions += l.block.Classes[slot].Completions
		l.block.Classes[slot] = running.ClassCount{}
		for r := range l.eachRole {
			r.watch.restart()
			r.record.forecast = nil
		}
		l.due = true
	}
}

func (k *Knowledge) eachRole(yield func(*role) bool) {
	for _, r := range k.roles {
		if r != nil && !yield(r) {
			return
		}
	}
}

func (l *Learner) closeBlock(cfg *config.Config) {
	block := l.takeBlock()
	l.past.add(block)
	l.watchDemands(&block, cfg)
	for r := range l.eachRole {
		l.test(r, &block)
	}
	every := min(refitShare*l.Seconds, calmRefit)
	if l.strained(&block) {
		every = min(every, strainedRefit)
	}
	if l.due || l.system.Age-l.fittedAt >= every || block.throughput > higherThroughput*l.mostThroughput || block.inside > higherPopulation*l.mostInside {
		l.fit()
	}
}

func (l *Learner) strained(block *level) bool {
	return block.shedding > 0 || block.inside > (1+leastGrowth)*l.Response.Calm.Or(0)*block.throughput && l.Response.Hidden != nil ||
		block.inside > 2*l.Response.Calm.Or(0)*block.throughput ||
		slices.ContainsFunc(block.uses, func(u use) bool { return u.fullness >= Full })
}

// fit works everything out again from the levels.
func (l *Learner) fit() {
	l.fittedAt, l.due = l.system.Age, false
	l.Seconds, l.Requests, l.mostThroughput, l.mostInside = 0, 0, 0, 0
	var thinking stats.Mean
	for level := range l.past.all() {
		l.Seconds, l.Requests = l.Seconds+level.seconds, l.Requests+level.requests()
		l.mostThroughput = max(l.mostThroughput, level.throughput)
		if level.inside > l.mostInside {
			l.mostInside = level.inside
		}
		if z := (level.users - level.inside) / level.throughput; !math.IsNaN(z) && level.throughput > 0 {
			thinking.Add(z, level.requests())
		}
	}
	if thinking.Weight > 0 {
		l.ThinkTime = collect.Known(max(0, thinking.Value()))
	}
	l.Peak = l.past.peak()
	for r := range l.eachRole {
		if r.Calls {
			r.calmCall = l.calmCall(r)
		}
	}
	// A machine comes last, since it may fall back on the service's own counters.
	for _, machines := range []bool{false, true} {
		for r := range l.eachRole {
			if r.Machine == machines {
				r.curve = l.fitRole(r)
			}
		}
	}
	l.dismissBystanders()
	l.vetFound()
	l.Response = l.fitResponse()
	if shedding := l.sheddingLimit(); shedding != nil {
		shedding.Servers = max(1, math.Round(shedding.Throughput*l.Response.Delay.Or(0)))
		l.Response.Hidden, l.Response.ClientLimit = shedding, 0
	}
}

// A Level is what was measured at one level of load.
type Level struct {
	Seconds, Throughput float64
	// ResponseTime is known where a timer gave it, and Users where they were counted.
	ResponseTime, Users collect.Value
}

// Levels returns the levels that had requests.
func (l *Learner) Levels() []Level {
	var levels []Level
	for level := range l.past.all() {
		if level.throughput > 0 {
			out := Level{Seconds: level.seconds, Throughput: level.throughput, Users: collect.Known(level.users)}
			if l.timed {
				out.ResponseTime = collect.Known(level.inside / level.throughput)
			}
			levels = append(levels, out)
		}
	}
	return levels
}
