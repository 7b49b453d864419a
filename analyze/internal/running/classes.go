package running

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// These bound memory, or are judgements.
const (
	// ClassSlots has room for twelve classes of their own, and the pooled rest.
	ClassSlots = 13
	// Pooled is the slot of the classes that have none of their own, and of requests with no class.
	Pooled = 0
	// PooledName is what reports call that slot.
	PooledName = "other"
	// mixMemory is the number of requests over which the running mix is taken.
	mixMemory = 1000
	// volumeMemory is the number over which classes compete for slots.
	volumeMemory = 100_000
	// A class takes the slot of one that it outnumbers evictionRatio times, and by evictionMargin requests more.
	evictionRatio  = 4
	evictionMargin = 10
	// maxContenders bounds the classes without a slot whose volume is followed.
	maxContenders = 64
	// A class is connections, such as WebSockets or long polls, if they last longLived seconds and longLivedFactor times as long as most requests. Both are judgements.
	longLived, longLivedFactor = 10, 30
)

// PerClass holds a number for each class slot.
type PerClass [ClassSlots]float64

// Dot returns the sum of the products, class by class.
func (p *PerClass) Dot(q *PerClass) (sum float64) {
	for c := range p {
		sum += p[c] * q[c]
	}
	return sum
}

// Total returns the sum over the classes.
func (p *PerClass) Total() (sum float64) {
	for _, x := range p {
		sum += x
	}
	return sum
}

// Scaled returns p with every number multiplied by k.
func (p PerClass) Scaled(k float64) PerClass {
	for c := range p {
		p[c] *= k
	}
	return p
}

// A ClassCount is C and W of one class, the number of requests that W covers, and the number that failed or were rejected.
type ClassCount struct{ Completions, Residence, Timed, Unsuccessful float64 }

func (c *ClassCount) succeeded() float64 { return max(0, c.Completions-c.Unsuccessful) }

func (c *ClassCount) add(d ClassCount) {
	c.Completions += d.Completions
	c.Residence += d.Residence
	c.Timed += d.Timed
	c.Unsuccessful += d.Unsuccessful
}

// ResponseTime returns R = W/C.
func (c ClassCount) ResponseTime() collect.Value {
	return collect.Known(c.Residence).Div(collect.Known(c.Timed))
}

// Classes gives the busiest classes a slot each.
type Classes struct {
	names [ClassSlots]string
	// recent and volume count requests, fading over mixMemory and volumeMemory of them.
	recent, volume PerClass
	// Lifetime is everything that each class has done.
	Lifetime [ClassSlots]ClassCount
	// Overflowed is set once there have been more classes than slots.
	Overflowed bool
	contenders map[string]float64
}

// place returns the interval's requests by slot. It calls pool for a slot that changes hands.
func (t *Classes) place(iv *derive.Interval, pool func(slot int)) (counts [ClassSlots]ClassCount) {
	total := Throughput(&iv.Requests).Or(0) * iv.Requests.Duration()
	t.admit(iv.Classes, total, pool)
	rest := total
	for _, c := range iv.Classes {
		slot := max(Pooled, slices.Index(t.names[:], c.Name))
		counts[slot].add(ClassCount{c.Completions, c.Residence, c.Timed, c.Unsuccessful})
		rest -= c.Completions
	}
	if rest > stats.Rounding*total {
		counts[Pooled].Completions += rest
	}
	for slot, c := range counts {
		t.recent[slot] = t.recent[slot]/(1+total/mixMemory) + c.succeeded()
		t.volume[slot] = t.volume[slot]/(1+total/volumeMemory) + c.Completions
		t.Lifetime[slot].add(c)
	}
	return counts
}

func (t *Classes) admit(classes []derive.Class, total float64, pool func(slot int)) {
	var unplaced []derive.Class
	for _, c := range classes {
		if c.Name != PooledName && c.Completions > 0 && !slices.Contains(t.names[:], c.Name) {
			unplaced = append(unplaced, c)
		}
	}
	for name := range t.contenders {
		if t.contenders[name] /= 1 + total/volumeMemory; math.Round(t.contenders[name]) == 0 {
			delete(t.contenders, name)
		}
	}
	slices.SortFunc(unplaced, func(a, b derive.Class) int {
		return cmp.Or(cmp.Compare(b.Completions, a.Completions), cmp.Compare(a.Name, b.Name))
	})
	for _, c := range unplaced {
		volume := t.contenders[c.Name] + c.Completions
		least := Pooled + 1
		for slot := least + 1; slot < ClassSlots; slot++ {
			if t.volume[slot] < t.volume[least] {
				least = slot
			}
		}
		if t.names[least] != "" {
			t.Overflowed = true
			if volume < evictionRatio*t.volume[least]+evictionMargin {
				t.contend(c.Name, volume)
				continue
			}
			t.Lifetime[Pooled].add(t.Lifetime[least])
			t.recent[Pooled] += t.recent[least]
			t.Lifetime[least], t.recent[least] = ClassCount{}, 0
			pool(least)
		}
		delete(t.contenders, c.Name)
		t.names[least], t.volume[least] = c.Name, volume
	}
}

func (t *Classes) contend(name string, volume float64) {
	if t.contenders == nil {
		t.contenders = map[string]float64{}
	}
	if _, ok := t.contenders[name]; !ok && len(t.contenders) >= maxContenders {
		// The least makes way. Ties go by name, so that a replay comes out the same.
		least := ""
		for other, v := range t.contenders {
			if least == "" || cmp.Or(cmp.Compare(v, t.contenders[least]), cmp.Compare(other, least)) < 0 {
				least = other
			}
		}
		delete(t.contenders, least)
	}
	t.contenders[name] = volume
}

// Mix returns each class's share of a stretch's successful requests. A few requests' worth of the running mix is
// added, so that an idle stretch keeps the mix of the last busy one.
func (t *Classes) Mix(over *Stretch) (mix PerClass) {
	const fewRequests = 20
	recent := t.recent.Total()
	if recent == 0 {
		mix[Pooled] = 1
		return mix
	}
	for c := range mix {
		mix[c] = over.Classes[c].succeeded()
	}
	lacking := max(0, fewRequests-mix.Total())
	for c := range mix {
		mix[c] += lacking * t.recent[c] / recent
	}
	total := mix.Total()
	for c := range mix {
		mix[c] /= total
	}
	return mix
}

// Population returns N = W/T of some traffic, less the connections that stay open by design.
func (t *Classes) Population(of *Traffic) collect.Value {
	n := of.Requests.Population()
	for c := range of.Classes[:of.used] {
		if lasts := t.Lifetime[c].ResponseTime().Or(0); lasts >= longLived {
			var quicker, all float64
			for _, other := range t.Lifetime {
				if all += other.Timed; longLivedFactor*other.ResponseTime().Or(0) < lasts {
					quicker += other.Timed
				}
			}
			if stats.Mostly(quicker, all) {
				n = n.Scale(max(0, 1-of.Classes[c].Residence/of.Requests.Duration()/n.Or(0)))
			}
		}
	}
	return n
}

// Names returns the name of the class in each slot.
func (t *Classes) Names() [ClassSlots]string { return t.names }

// Restore gives classes the slots that they had, before any has been seen.
func (t *Classes) Restore(names [ClassSlots]string) {
	for slot, name := range names[1:] {
		if t.names[1+slot] = name; name != "" {
			t.volume[1+slot] = evictionMargin
		}
	}
}

// Name returns the name of the class in a slot.
func (t *Classes) Name(slot int) string { return cmp.Or(t.names[slot], PooledName) }

// Named reports whether any request has had a class.
func (t *Classes) Named() bool { return t.names != [ClassSlots]string{} }
