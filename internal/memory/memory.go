// Package memory follows the memory of one system's containers and machines: how full it is, what was killed for lack of it,
// whether it leaks, and whether it grows with the requests in flight. Sizes are in bytes, and times in seconds.
package memory

import (
	"cmp"
	"slices"
)

const (
	// mostFollowed bounds the containers of one system. Further ones are left out.
	mostFollowed = 20_000
	// A container no longer counts once it has been silent for goneAfter, or for three of its periods if that is longer.
	goneAfter = 60
	// Its count of kills is kept for forgetAfter, which is three of the kubelet's longest waits before a restart.
	forgetAfter = 900
)

// A Reading is of one container or machine. A size that is not known is 0.
type Reading struct {
	// Name tells it from the others, and Role is the same in each replica.
	Name, Role string
	Machine    bool
	At         float64
	// Used is the working set, and Held the part of it that is not page cache.
	Used, Held, Limit float64
	// Heap is the size to which a runtime in it lets its heap grow.
	Heap float64
	// Kills is a running total, if CountsKills is set. So is CPUTime, which falls at a restart.
	Kills, CPUTime float64
	CountsKills    bool
	// InFlight and Throughput are those of the requests that reach it.
	InFlight, Throughput float64
}

func (r *Reading) held() float64 { return cmp.Or(r.Held, r.Used) }

// Fullness returns the working set over the limit, or 0.
func (r *Reading) Fullness() float64 {
	if r.Limit == 0 {
		return 0
	}
	return r.Used / r.Limit
}

// fillsHeap reports whether the memory is no more than a runtime's heap explains, with half of the room beside that for the rest of the runtime.
func (r *Reading) fillsHeap() bool {
	return r.Heap > 0 && r.Heap < r.Limit && r.held() <= (r.Heap+r.Limit)/2
}

// A Unit is a container or a machine, as of its last reading.
type Unit struct {
	Reading
	Leak Leak
	// KilledAt is when a kill in it was last seen, or 0.
	KilledAt float64
	// Leaked is set if it had a leak when it last restarted.
	Leaked bool

	role    *role
	history history
	period  float64
}

// Age returns the seconds since it was first read, or last restarted.
func (u *Unit) Age() float64 { return u.At - u.history.began }

// Slope returns how its memory follows the load, as learned from any replica.
func (u *Unit) Slope() Slope { return u.role.slope }

// A role is what the replicas' containers of one name have in common. It outlasts them.
type role struct {
	// oldest is the container that the slope is learned from.
	oldest *Unit
	slope  Slope
	// settled is a level at which one has stayed. A new one that rises to it is warming up.
	settled float64
}

// A Watch follows the memory of one system. The zero value is ready.
type Watch struct {
	units  []*Unit
	byName map[string]*Unit
	roles  map[string]*role
	// now is the latest time given, and swept when units were last forgotten.
	now, swept float64
	// containerKills and machineKills are apart, since a machine counts those in its containers too.
	containerKills, machineKills float64
	countsKills                  bool
	killed                       *Unit
}

// Add takes a reading. One that has the time of the last of its name is left out.
func (w *Watch) Add(r Reading) {
	r.Used = cmp.Or(r.Used, r.Held)
	u := w.unit(&r)
	if u == nil || r.At == u.At {
		return
	}
	if r.CountsKills && u.CountsKills && r.Kills > u.Kills {
		total := &w.containerKills
		if r.Machine {
			total = &w.machineKills
		}
		*total += r.Kills - u.Kills
		u.KilledAt, u.role.settled = r.At, 0
		// A container's kill comes before a machine's, which may be the same one.
		if last := w.killed; last == nil || last.Machine || !r.Machine || r.At-last.KilledAt > forgetAfter {
			w.killed = u
		}
	}
	if r.CPUTime < u.CPUTime || r.At < u.At {
		u.history, u.Leak, u.Leaked = history{points: u.history.points[:0]}, Leak{}, u.Leak.Sure()
	}
	if u.At != 0 {
		u.period = min(r.At-u.At, 2*cmp.Or(u.period, r.At-u.At)) // one gap does not change the period
	}
	u.Reading, w.now, w.countsKills = r, max(w.now, r.At), w.countsKills || r.CountsKills
	if r.Limit == 0 || r.Used == 0 {
		u.history, u.Leak = history{}, Leak{}
	} else if u.history.add(&r) {
		w.judge(u)
	}
	if max(w.now-w.swept, w.swept-w.now) > forgetAfter {
		w.forget()
	}
}

// Advance says that a time has come, with or without readings.
func (w *Watch) Advance(to float64) { w.now = to }

func (w *Watch) unit(r *Reading) *Unit {
	u := w.byName[r.Name]
	if u != nil || len(w.units) >= mostFollowed {
		return u
	}
	if w.byName == nil {
		w.byName, w.roles = map[string]*Unit{}, map[string]*role{}
	}
	u = &Unit{role: cmp.Or(w.roles[r.Role], &role{})}
	w.byName[r.Name], w.roles[r.Role], w.units = u, u.role, append(w.units, u)
	return u
}

func (w *Watch) forget() {
	w.swept = w.now
	clear(w.roles)
	w.units = slices.DeleteFunc(w.units, func(u *Unit) bool {
		gone := max(w.now-u.At, u.At-w.now) > max(forgetAfter, 3*u.period)
		if gone {
			delete(w.byName, u.Name)
		} else {
			w.roles[u.Role] = u.role
		}
		return gone
	})
}

func (w *Watch) judge(u *Unit) {
	r, points := u.role, u.history.points
	if r.oldest == nil || !w.runs(r.oldest) || u.history.began < r.oldest.history.began {
		r.oldest = u
	}
	if r.oldest == u {
		if slope, tells := fitSlope(points, u.Limit); u.fillsHeap() {
			r.slope = Slope{} // the collector works harder instead
		} else if tells {
			r.slope = slope
		}
		r.settled = cmp.Or(settledLevel(points), r.settled)
	}
	if u.Leak = (Leak{}); !u.fillsHeap() && u.held() > r.settled {
		u.Leak = findLeak(points, u.Limit, r.slope.PerRequest)
	}
}

// settledLevel returns the highest level in the latter half of a history, if that outlasts a warm-up and has not risen. Else it returns 0.
func settledLevel(points []point) (level float64) {
	const tolerance = 1.002 // for noise in the means
	length := points[len(points)-1].at
	var third, fourth meanPair
	for _, p := range points {
		if quarter := &third; 2*p.at >= length {
			if 4*p.at >= 3*length {
				quarter = &fourth
			}
			quarter.add(0, float64(p.level))
			level = max(level, float64(p.high))
		}
	}
	if length < 2*warmUp || fourth.y > tolerance*third.y {
		return 0
	}
	return level
}

func (w *Watch) runs(u *Unit) bool { return w.now-u.At <= max(goneAfter, 3*u.period) }

// Running yields the containers and machines that have a size and have not gone.
func (w *Watch) Running(yield func(*Unit) bool) {
	for _, u := range w.units {
		if w.runs(u) && u.Used > 0 && !yield(u) {
			return
		}
	}
}

// Fullest returns the container that is nearest its limit, or else the machine that is, or else the largest container. It may be nil.
func (w *Watch) Fullest() (fullest *Unit) {
	rank := func(u *Unit) []float64 {
		if u.Machine {
			return []float64{0, u.Fullness(), u.Used}
		}
		return []float64{u.Fullness(), 0, u.Used}
	}
	for u := range w.Running {
		if fullest == nil || slices.Compare(rank(u), rank(fullest)) > 0 {
			fullest = u
		}
	}
	return fullest
}

// Has reports whether a container or machine is followed.
func (w *Watch) Has(name string) bool { return w.byName[name] != nil }

// Kills returns those seen, and whether anything counts them.
func (w *Watch) Kills() (float64, bool) { return max(w.containerKills, w.machineKills), w.countsKills }

// LastKilled returns the container or machine in which the latest kill was. It may have gone, and is nil if there is none.
func (w *Watch) LastKilled() *Unit { return w.killed }
