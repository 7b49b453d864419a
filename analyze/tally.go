package analyze

import (
	"slices"
	"time"

	"github.com/oplawd/oplawd/derive"
)

// windowBuckets is the number of steps in which the window slides, whatever the sampling interval.
const windowBuckets = 12

// A tally is the sum of some intervals.
type tally struct {
	from, to  time.Time
	seconds   float64
	intervals int
	requests  derive.Counters
	classes   [classSlots]classCount
	replicas  []derive.Class
	// stations is by slot.
	stations []derive.Counters
}

// maxReplicas bounds the replicas that a tally tells apart.
const maxReplicas = 1024

func (t *tally) reset() { *t = tally{stations: t.stations[:0], replicas: t.replicas[:0]} }

// station returns the counters in a slot, which are empty if the station was not seen.
func (t *tally) station(slot int) *derive.Counters {
	for len(t.stations) <= slot {
		t.stations = append(t.stations, derive.Counters{})
	}
	return &t.stations[slot]
}

func (t *tally) add(in *arrival) {
	t.extend(in.From, in.To, in.Duration(), 1)
	t.addRequests(&in.Requests, &in.classes, in.Replicas)
	for i, slot := range in.slots {
		if slot >= 0 {
			t.station(slot).Append(&in.Stations[i].Counters)
		}
	}
}

func (t *tally) merge(u *tally) {
	t.extend(u.from, u.to, u.seconds, u.intervals)
	t.addRequests(&u.requests, &u.classes, u.replicas)
	for slot := range u.stations {
		t.station(slot).Append(&u.stations[slot])
	}
}

func (t *tally) extend(from, to time.Time, seconds float64, intervals int) {
	if t.intervals == 0 {
		t.from = from
	}
	t.to = to
	t.seconds += seconds
	t.intervals += intervals
}

func (t *tally) addRequests(requests *derive.Counters, classes *[classSlots]classCount, replicas []derive.Class) {
	t.requests.Append(requests)
	for slot, c := range classes {
		t.classes[slot].add(c)
	}
	for i, r := range replicas {
		if i >= len(t.replicas) || t.replicas[i].Name != r.Name {
			i = slices.IndexFunc(t.replicas, func(c derive.Class) bool { return c.Name == r.Name })
		}
		if i >= 0 {
			t.replicas[i].Completions += r.Completions
		} else if len(t.replicas) < maxReplicas {
			t.replicas = append(t.replicas, r)
		}
	}
}

// A window holds the most recent intervals, in buckets.
type window struct{ buckets []tally }

// nearly allows for intervals that fall a little short of their nominal length.
const nearly = 0.98

func (w *window) add(in *arrival, length float64) {
	n := len(w.buckets)
	if in.Gap.Seconds() > length {
		w.buckets, n = w.buckets[:0], 0 // what came before a long gap is not recent
	}
	if n == 0 || w.buckets[n-1].seconds >= nearly*length/windowBuckets {
		var fresh tally
		if stale := w.start(length - in.Duration()); stale > 0 {
			fresh = w.buckets[0]
			fresh.reset()
			w.buckets = slices.Delete(w.buckets, 0, stale)
		}
		w.buckets = append(w.buckets, fresh)
	}
	w.buckets[len(w.buckets)-1].add(in)
}

// start returns the first of the fewest last buckets that cover a length.
func (w *window) start(length float64) int {
	i, covered := len(w.buckets), 0.0
	for i > 0 && covered < nearly*length {
		i--
		covered += w.buckets[i].seconds
	}
	return i
}

func (w *window) sum(into *tally, length float64) {
	into.reset()
	for i := w.start(length); i < len(w.buckets); i++ {
		into.merge(&w.buckets[i])
	}
}
