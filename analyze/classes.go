package analyze

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

const (
	// Twelve classes have a slot of their own. Slot pooled holds the rest, and requests with no class.
	classSlots = 13
	pooled     = 0
	pooledName = "other"
	// mixMemory is the number of requests over which the running mix is taken.
	mixMemory = 1000
	// volumeMemory is the number over which classes compete for slots.
	volumeMemory = 100_000
	// A class takes the slot of one that it outnumbers usurp times.
	usurp = 4
	// maxContenders bounds the classes without a slot whose volume is followed.
	maxContenders = 64
)

// perClass holds a number for each class slot.
type perClass [classSlots]float64

func (p *perClass) dot(q *perClass) (sum float64) {
	for c := range p {
		sum += p[c] * q[c]
	}
	return sum
}

func (p *perClass) total() (sum float64) {
	for _, x := range p {
		sum += x
	}
	return sum
}

type classCount struct{ completions, residence, timed float64 }

func (c *classCount) add(d classCount) {
	c.completions += d.completions
	c.residence += d.residence
	c.timed += d.timed
}

func (c classCount) responseTime() collect.Value {
	return collect.Known(c.residence).Div(collect.Known(c.timed))
}

// A classTable gives the busiest classes a slot each.
type classTable struct {
	names [classSlots]string
	// recent and volume count requests, fading over mixMemory and volumeMemory of them.
	recent, volume perClass
	// life is everything that each class has done.
	life       [classSlots]classCount
	contenders map[string]float64
	overflowed bool
}

// place returns the interval's requests by slot. It calls pool for a slot that changes hands.
func (t *classTable) place(iv *derive.Interval, pool func(slot int)) (counts [classSlots]classCount) {
	total := throughputOf(&iv.Requests).Or(0) * iv.Requests.Duration()
	t.admit(iv.Classes, total, pool)
	rest := total
	for _, c := range iv.Classes {
		slot := max(pooled, slices.Index(t.names[:], c.Name))
		counts[slot].add(classCount{c.Completions, c.Residence, c.Timed})
		rest -= c.Completions
	}
	if rest > 1e-6*total {
		counts[pooled].completions += rest
	}
	for slot, c := range counts {
		t.recent[slot] = t.recent[slot]/(1+total/mixMemory) + c.completions
		t.volume[slot] = t.volume[slot]/(1+total/volumeMemory) + c.completions
		t.life[slot].add(c)
	}
	return counts
}

func (t *classTable) admit(classes []derive.Class, total float64, pool func(slot int)) {
	var strangers []derive.Class
	for _, c := range classes {
		if c.Name != pooledName && c.Completions > 0 && !slices.Contains(t.names[:], c.Name) {
			strangers = append(strangers, c)
		}
	}
	for name := range t.contenders {
		if t.contenders[name] /= 1 + total/volumeMemory; t.contenders[name] < 0.5 {
			delete(t.contenders, name)
		}
	}
	slices.SortFunc(strangers, func(a, b derive.Class) int {
		return cmp.Or(cmp.Compare(b.Completions, a.Completions), cmp.Compare(a.Name, b.Name))
	})
	for _, c := range strangers {
		volume := t.contenders[c.Name] + c.Completions
		least := 1
		for slot := 2; slot < classSlots; slot++ {
			if t.volume[slot] < t.volume[least] {
				least = slot
			}
		}
		if t.names[least] != "" {
			t.overflowed = true
			if volume < usurp*t.volume[least]+10 {
				t.contend(c.Name, volume)
				continue
			}
			t.life[pooled].add(t.life[least])
			t.recent[pooled] += t.recent[least]
			t.life[least], t.recent[least] = classCount{}, 0
			pool(least)
		}
		delete(t.contenders, c.Name)
		t.names[least], t.volume[least] = c.Name, volume
	}
}

func (t *classTable) contend(name string, volume float64) {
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

// mix returns each class's share of a stretch. A few requests' worth of the running mix is
// added, so that an idle stretch keeps the mix of the last busy one.
func (t *classTable) mix(over *tally) (mix perClass) {
	const prior = 20
	recent := t.recent.total()
	if recent == 0 {
		mix[pooled] = 1
		return mix
	}
	for c := range mix {
		mix[c] = over.classes[c].completions
	}
	lacking := max(0, prior-mix.total())
	for c := range mix {
		mix[c] += lacking * t.recent[c] / recent
	}
	total := mix.total()
	for c := range mix {
		mix[c] /= total
	}
	return mix
}

func (t *classTable) name(slot int) string { return cmp.Or(t.names[slot], pooledName) }

func (t *classTable) hasNames() bool { return t.names != [classSlots]string{} }
