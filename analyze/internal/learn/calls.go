package learn

import (
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/derive"
)

const (
	// Calls are slow when they take slowCall times as long as when calm.
	slowCall = 1.5
	// They matter to a pool or a request when the time that they add is slowCallShare of its own.
	slowCallShare = 0.2
)

// calmCall returns the lower quartile of the seconds that one of a role's calls took.
func (l *Learner) calmCall(r *role) float64 {
	var times []float64
	for level := range l.past.all() {
		if u := level.use(r); u.busy > 0 {
			times = append(times, u.waiting/u.busy)
		}
	}
	if len(times) == 0 {
		return 0
	}
	slices.Sort(times)
	return times[len(times)/4]
}

// slowCalls returns how many more are inside the role's calls than would be with a calm callee, or 0 if they are not slow.
func (r *role) slowCalls(u use) float64 {
	if !r.Calls || u.waiting < slowCall*r.calmCall*u.busy {
		return 0
	}
	return u.waiting - r.calmCall*u.busy
}

// WaitsFor reports whether a callee that is slow adds a good part to a system's calm response time.
func (k *Knowledge) WaitsFor(r *running.Role, calls, requests *derive.Counters) bool {
	u := use{busy: calls.Throughput().Or(0), waiting: calls.Population().Or(0)}
	return k.Curve(r) != nil && k.roles[r.Slot].slowCalls(u) > slowCallShare*requests.Throughput().Mul(k.Response.Calm).Or(0)
}

// queueingCallee returns the callee that nobody measures, if its calls hold most of the queue at the level with the most inside.
func (l *Learner) queueingCallee(calm float64) string {
	var top *level
	for level := range l.past.all() {
		if level.inside > 0 && (top == nil || level.inside > top.inside) {
			top = level
		}
	}
	for r := range l.eachRole {
		if top != nil && r.Callee == nil && r.slowCalls(top.use(r)) > max(0, top.inside-calm*top.throughput)/2 {
			return r.Name
		}
	}
	return ""
}
