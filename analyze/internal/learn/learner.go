// Package learn finds what a system's requests cost at each role, and at what load the system has been seen to saturate.
// What it learns belongs to roles, and so outlives the replicas that taught it.
//
// Intervals are gathered into blocks, in which a role's instances are pooled. Each block goes to every role's
// cost model, and to the test for saturation.
package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/burst"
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
)

// Knowledge is everything learned. Judging reads it and changes nothing.
type Knowledge struct {
	memory
	// ThinkTime is Z, from counted users.
	ThinkTime collect.Value
	Response  Response
	// Bounds are the limits that others have worked out, such as that of memory. They set them before each verdict.
	Bounds []Bound

	// inside is N in the latest interval.
	inside float64
	slow   bool
	// roles is by slot.
	roles     []*role
	instances map[*running.Instance]*instance
}

// A memory is what is kept of a system as a whole.
type memory struct {
	// Seconds and Requests are what it rests on.
	Seconds  float64 `json:"seconds"`
	Requests float64 `json:"requests"`
	// Failing is the usual share of the requests that fail or are rejected.
	Failing float64 `json:"failing"`
	// Timed is set once a timer, not a sampled gauge, has given the number inside.
	Timed    bool       `json:"timed"`
	Thinking stats.Mean `json:"thinking"`
	Load     saturation `json:"load"`
	// Unexplained is set if no measured station is behind the limit, as found in the episode Placed. Callee names the unmeasured one that held the last queue.
	Placed      int    `json:"placed"`
	Unexplained bool   `json:"unexplained"`
	Callee      string `json:"callee"`
	// Changes are the latest changes in demand, oldest first.
	Changes []Change `json:"changes"`
	// Bursts is what single requests have shown.
	Bursts burst.Evidence `json:"bursts,omitzero"`
}

// Slow reports whether the last block's requests were slow.
func (k *Knowledge) Slow() bool { return k.slow }

// Peak returns the best sustained throughput.
func (k *Knowledge) Peak() float64 { return k.Load.Peak }

func (k *Knowledge) eachRole(yield func(*role) bool) {
	for _, r := range k.roles {
		if r != nil && !yield(r) {
			return
		}
	}
}

// A Learner gathers the Knowledge of one system. Its memory does not grow with time.
type Learner struct {
	Knowledge
	system *running.System
	block  block
	bursts *burst.Watch
	// pace is the throughput of the last interval that had any, and stalled the seconds since.
	pace, stalled float64
	// warmAt is the age at which the service will have warmed up, if requests went uncounted because it restarted.
	warmAt float64
	// parts is used again for each role.
	parts []*instance
	restored
}

// New returns a Learner that knows nothing.
func New(system *running.System) *Learner {
	l := &Learner{system: system, Knowledge: Knowledge{instances: map[*running.Instance]*instance{}}}
	l.bursts = burst.NewWatch(system, &l.Bursts)
	return l
}

// Add learns from the system's latest step.
func (l *Learner) Add(step *running.Step, cfg *config.Config) {
	if l.follow(step); l.system.Untimed || !step.To.After(l.until) {
		return
	}
	// At a limit every request waits, so none shows what it takes when it does not.
	if l.Load.Limit == nil || l.Load.Strained == 0 {
		l.bursts.Add(step)
	}
	if l.Requests == 0 && l.block.seconds >= shortestBlock && running.Throughput(&l.block.Requests).Or(1) == 0 && running.Throughput(&step.Traffic.Requests).Or(0) > 0 {
		l.closeBlock(cfg) // the time before the first request is set against that after it
	}
	if l.gather(step); l.block.complete(l.system, step) {
		l.closeBlock(cfg)
	}
}

// Finish learns from the last few seconds of a trace, too short though they are for a block. Less than a response time would be a wave of answers.
func (l *Learner) Finish(cfg *config.Config) {
	if l.bursts.Finish(); l.block.seconds >= max(lastBlock, l.block.Requests.ResponseTime().Or(0)) || l.block.seconds > 0 && l.Seconds == 0 {
		l.closeBlock(cfg)
	}
	l.conclude()
}

// Young reports whether only a few blocks have been learned from.
func (l *Learner) Young() bool { return l.Seconds < youngSeconds }

// follow keeps up with the roles, instances and classes that came and went.
func (l *Learner) follow(step *running.Step) {
	for _, in := range step.Stopped {
		delete(l.instances, in)
	}
	for _, slot := range step.FreedRoles {
		l.roles[slot] = nil
	}
	for slot, r := range l.system.Roles {
		if slot == len(l.roles) {
			l.roles = append(l.roles, nil)
		}
		if r != nil && l.roles[slot] == nil {
			l.roles[slot] = l.newRole(r)
		}
	}
	for _, slot := range step.FreedClasses {
		l.block.PoolClass(slot)
		for r := range l.eachRole {
			r.Model.Forget(slot)
		}
	}
}

// catchesUp reports whether a step's count holds the requests of the time before it, in which the counter stood still.
func (l *Learner) catchesUp(step *running.Step) (late bool) {
	if x, ok := running.Throughput(&step.Traffic.Requests).Get(); ok && x == 0 {
		l.stalled += step.Seconds
	} else if ok {
		extra := (x - l.pace) * step.Seconds
		late = l.pace > 0 && l.stalled > 0 && extra > blockRequests && stats.Mostly(extra, l.pace*l.stalled)
		l.pace, l.stalled = x, 0
	}
	return late
}

// gather adds a step to the open block.
func (l *Learner) gather(step *running.Step) {
	counted := !l.catchesUp(step) && !step.Partial && running.Throughput(&step.Traffic.Requests).IsKnown()
	if step.Partial && l.Seconds > 0 {
		l.warmAt = l.system.Age + running.WarmUp
	}
	if counted {
		l.block.Add(&step.Traffic)
		l.block.seconds += step.Seconds
	}
	if l.Load.Limit != nil {
		l.inside = l.measure(&step.Traffic, &l.system.Classes).Inside
	}
	l.correlate(step, counted)
	requestSeconds := step.Traffic.Requests.Duration()
	for r := range l.eachRole {
		for _, in := range r.Instances {
			if in.Latest == nil {
				continue
			}
			own := l.instances[in]
			if own == nil {
				own = &instance{}
				l.instances[in] = own
			}
			if r.Parallel {
				own.watchDisk(in.Latest, l.system.Age)
			}
			if load, ok := in.Load.Get(); ok && counted {
				own.block.add(in, load, requestSeconds)
			}
		}
	}
}

func (l *Learner) closeBlock(cfg *config.Config) {
	c := &l.block.Requests
	now, x := l.measure(&l.block.Traffic, &l.system.Classes), running.Throughput(c).Or(0)
	// A step of a sweep is one long block, and stands alone.
	now.Seconds, now.Blocks, now.Seen, now.Replicas = l.block.seconds, max(1, math.Floor(leastBlocks*l.block.seconds/longestBlock/running.DurationTolerance)), l.system.Age, float64(max(1, len(l.system.Replicas)))
	if l.Timed = l.Timed || c.Population().IsKnown() || now.Users > 0; now.Inside == 0 && now.Users > 0 && !c.Population().IsKnown() {
		now.Inside = max(0, now.Users-x*l.system.ThinkTime.Or(0))
	}
	if now.Users > 0 && x > 0 {
		l.Thinking.Add((now.Users-now.Inside)/x, x*now.Seconds)
	}
	mix, slowness := l.block.SuccessShares(), l.block.Slowness()
	for r := range l.eachRole {
		l.pool(r, &mix, x)
		r.use.Slowness = slowness
	}
	l.account(&now)
	limited := l.Load.add(now)
	l.slow = l.Load.slow(&now)
	l.followFailures(c, &now, limited && l.Load.Sheds)
	l.Seconds, l.Requests, l.inside = l.Seconds+now.Seconds, l.Requests+x*now.Seconds, now.Inside
	// A machine comes last, since it goes by the service's own counters too.
	for _, machines := range [...]bool{false, true} {
		for r := range l.eachRole {
			if r.Machine == machines && r.use.Seconds > 0 {
				l.learnRole(r, &now, cfg)
			}
		}
	}
	l.placeLimit(&now, limited)
	l.block = block{}
	l.conclude()
}

// placeLimit puts a limit that has just been seen down to a role, if it can.
func (l *Learner) placeLimit(now *level, seen bool) {
	var culprit *role
	if l.Load.Strained > 0 {
		if culprit, l.Callee = l.culprit(now), ""; culprit != nil && culprit.Calls && culprit.Callee == nil {
			culprit, l.Callee = nil, culprit.Name
		}
	}
	// What gives out is what was full near the limit, not what a collapse has left.
	if seen = seen && (now.Carried >= collapseFall*l.Load.Limit.Carried || l.Placed != l.Load.Episode); seen {
		l.Unexplained, l.Placed = culprit == nil, l.Load.Episode
	}
	for r := range l.eachRole {
		if r == culprit && seen && !r.use.Restarted && r.curve != nil && now.Carried > 0 {
			r.Plateau.Load = r.use.load * l.Load.Limit.Carried / now.Carried
			r.Plateau.Use = min(1, collect.Known((r.curve.Background+r.curve.Steal+r.curve.Demand(&r.Model.Mix)*r.Plateau.Load)/r.use.Servers).Or(1))
		} else if seen || l.Load.Limit == nil {
			r.Plateau = Plateau{}
		}
		if r.curve != nil {
			r.curve.Plateau = r.Plateau
			l.followOtherWork(r, seen)
		}
	}
}

// followOtherWork drops a limit once the other work that filled a machine while it was seen has ended, since that may have been its cause.
func (l *Learner) followOtherWork(r *role, seen bool) {
	switch {
	case seen && l.Unexplained && r.filledByOthers():
		r.OtherWork = r.curve.Background
	case r.OtherWork > 0 && stats.Mostly(r.OtherWork-r.curve.Background, r.OtherWork):
		l.Load.Limit, r.OtherWork = nil, 0
	case l.Load.Limit == nil:
		r.OtherWork = 0
	}
}

// conclude works out what follows from the memory.
func (l *Learner) conclude() {
	if l.Thinking.Weight > 0 {
		l.ThinkTime = collect.Known(max(0, l.Thinking.Value()))
	}
	l.Response = l.fitResponse()
}

// A Level is what was measured at one level of load.
type Level struct {
	Seconds, Throughput float64
	// ResponseTime is known where a timer gave it, and Users where they were counted.
	ResponseTime, Users collect.Value
}

// Levels returns the levels that had requests.
func (l *Learner) Levels() (levels []Level) {
	for _, level := range l.Load.Levels {
		out := Level{Seconds: level.Seconds, Throughput: level.Carried}
		if l.Timed {
			out.ResponseTime = collect.Known(level.responseTime())
		}
		if level.Users > 0 {
			out.Users = collect.Known(level.Users)
		}
		if level.Carried > 0 {
			levels = append(levels, out)
		}
	}
	return levels
}
