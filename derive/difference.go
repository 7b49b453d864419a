package derive

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

const (
	// maxQueue is the deepest queue that a wrapped residence time may imply.
	maxQueue = 1 << 16
	// A gauge at or past maxGauge is an unsigned count that went below zero.
	maxGauge = 1 << 31
	// A counter past maxAmount has lost its units digit, and sums of such would overflow.
	maxAmount = 1e20
	// tickSlack is how far, in seconds, a CPU's times may fall without being reset.
	tickSlack = 0.1
	// Series created in one interval may bring newSeriesFactor times the station's other
	// events, plus newSeriesRate a second. More is a lifetime total that came into view.
	newSeriesFactor = 2
	newSeriesRate   = 100
)

// An entry is what one station did in one span of one source.
type entry struct {
	node *node
	Counters
	classes  []Class
	partial  bool
	unusable bool
}

// A differ takes the differences of one sample against the plan's last values.
type differ struct {
	*plan
	readings []collect.Reading
	seconds  float64
	// deltas is each series' change, or NaN where it has none.
	deltas []float64
}

func valid(v float64) bool { return v >= 0 && v < maxAmount }

// station fills in the entry of one group, and reports whether any counter of it fell.
func (d *differ) station(e *entry, g *group) (fell bool) {
	e.node = g.node
	admit := !d.anyCreated || d.acceptsNewSeries(g)
	for _, part := range g.parts {
		switch d.part(part, admit) {
		case partReset:
			e.partial, fell = true, true
			continue
		case partNew:
			// A process that starts has done little yet; anything else leaves a gap.
			e.partial = e.partial || g.node.station.Kind != collect.Process
		case partWhole:
		}
		if !d.addCPU(e, part) {
			d.addCounters(e, g, part)
		}
	}
	d.addGauges(e, g)
	return fell
}

// acceptsNewSeries reports whether the series created in this interval are small enough to be new events.
func (d *differ) acceptsNewSeries(g *group) bool {
	var ofNewSeries, others float64
	for _, part := range g.parts {
		for _, i := range part {
			q, v := d.series[i].Quantity, d.readings[i].Value
			switch {
			case q > collect.Errors && q != collect.Timed && q != collect.Rejected || !valid(v):
			case d.created[i]:
				ofNewSeries = max(ofNewSeries, v)
			case v > d.last[i]:
				others += v - d.last[i]
			}
		}
	}
	return ofNewSeries <= newSeriesFactor*others+newSeriesRate*max(1, min(d.seconds, 5))
}

type partState int

const (
	partWhole partState = iota
	partNew             // a counter has only its baseline
	partReset
)

// part fills in the deltas of the series that stand or fall together.
func (d *differ) part(part []int, admit bool) partState {
	state := partWhole
	for _, i := range part {
		series, now, last := d.series[i], d.readings[i].Value, d.last[i]
		d.deltas[i] = math.NaN()
		if d.quantities[i].IsGauge() || !valid(now) {
			continue
		}
		if d.created[i] && admit {
			last = 0
		}
		delta := now - last
		switch {
		case math.IsNaN(last):
			if now > 0 {
				state = max(state, partNew)
			}
		case delta >= 0 || series.Station.Kind == collect.CPU && series.Quantity != collect.Pressure:
			d.deltas[i] = delta // addCPU judges a CPU's falls
		case d.wrapped(series, last, delta+series.Wrap):
			d.deltas[i] = delta + series.Wrap
		case delta > -1e-9*last:
			d.deltas[i] = 0 // rounding in a sum of floats
		default:
			state = partReset
		}
	}
	return state
}

func (d *differ) wrapped(series *collect.Series, last, delta float64) bool {
	if series.Wrap == 0 || last > series.Wrap || delta > series.Wrap/4 {
		return false
	}
	switch series.Quantity {
	case collect.Busy:
		return delta <= d.longest()
	case collect.Residence:
		return delta <= maxQueue*d.seconds
	default:
		return true
	}
}

// longest is the most seconds that one server can have spent, allowing for a late read.
func (d *differ) longest() float64 { return 2*d.seconds + tickSlack }

// addCPU adds a part that is one CPU, and reports whether it was. Ticks are sampled and do not
// add up to the time that passed, so busy and stolen time are taken as shares of all ticks.
func (d *differ) addCPU(e *entry, part []int) bool {
	if !slices.ContainsFunc(part, func(i int) bool { return d.quantities[i] == collect.Idle }) {
		return false
	}
	var sums [slots]float64
	whole, hasSteal, hasIOWait := true, false, false
	for _, i := range part {
		switch q := d.quantities[i]; {
		case !math.IsNaN(d.deltas[i]):
			sums[q] += d.deltas[i]
			hasSteal, hasIOWait = hasSteal || q == collect.Stolen, hasIOWait || q == collect.IOWait
		case q == collect.Idle || q == collect.Busy:
			whole = false
		}
	}
	possible := func(x float64) bool { return x >= -tickSlack && x <= d.longest() }
	busy, idle, stolen := sums[collect.Busy], sums[collect.Idle], sums[collect.Stolen]
	if !possible(stolen) {
		stolen = 0
	}
	total := max(0, busy) + max(0, idle) + max(0, stolen)
	if !whole || !possible(busy) || !possible(idle) || total == 0 {
		e.partial = true
		return true
	}
	e.add(collect.Busy, max(0, busy)/total*d.seconds, d.seconds)
	e.add(collect.Servers, d.seconds, d.seconds)
	e.node.cores.see(max(0, busy) / total)
	if hasIOWait {
		e.add(collect.IOWait, min(max(0, sums[collect.IOWait]), max(0, idle))/total*d.seconds, d.seconds)
	}
	if hasSteal {
		e.add(collect.Stolen, max(0, stolen)/total*d.seconds, d.seconds)
	}
	return true
}

func (d *differ) addCounters(e *entry, g *group, part []int) {
	for _, i := range part {
		if d.deltas[i] >= 0 {
			e.count(g, d.class[i], d.quantities[i], d.deltas[i], d.seconds)
		}
	}
}

// addGauges adds each gauge as it stands at the end, and the change of the number in flight.
func (d *differ) addGauges(e *entry, g *group) {
	for _, part := range g.parts {
		for _, i := range part {
			q, now, last := d.quantities[i], d.readings[i].Value, d.last[i]
			if !q.IsGauge() || !validGauge(q, now) {
				continue
			}
			e.add(q, now*d.seconds, d.seconds)
			if q == collect.InFlight && validGauge(q, last) {
				e.add(growth, now-last, d.seconds)
			}
		}
	}
}

func validGauge(q collect.Quantity, v float64) bool {
	switch q {
	case collect.ByteLimit:
		return v > 0 && valid(v)
	case collect.Servers:
		return v > 0 && v < maxGauge
	default:
		return v >= 0 && v < maxGauge
	}
}

// amounts returns the entry of one group of a sample that already holds amounts.
func (p *plan) amounts(g *group, s *collect.Sample) entry {
	e, seconds := entry{node: g.node}, s.Span.Seconds()
	for _, part := range g.parts {
		busyBefore, idleBefore := e.sum[collect.Busy], e.sum[collect.Idle]
		for _, i := range part {
			q, v := s.Readings[i].Series.Quantity, s.Readings[i].Value
			switch {
			case !q.IsGauge() && valid(v):
				e.count(g, p.class[i], q, v, seconds)
			case q.IsGauge() && validGauge(q, v):
				e.add(q, v*seconds, seconds)
			}
		}
		if busy := e.sum[collect.Busy] - busyBefore; g.node.station.Kind == collect.CPU && busy+e.sum[collect.Idle]-idleBefore > 0 {
			g.node.cores.see(busy / seconds)
		}
	}
	if e.has(collect.Idle) && !e.has(collect.Servers) {
		e.set(collect.Servers, float64(cpuParts(g, s))*seconds, seconds)
	}
	return e
}

func cpuParts(g *group, s *collect.Sample) int {
	n := 0
	for _, part := range g.parts {
		for _, i := range part {
			if s.Readings[i].Series.Quantity == collect.Idle {
				n++
				break
			}
		}
	}
	return n
}

func (e *entry) add(q collect.Quantity, amount, seconds float64) {
	e.set(q, e.sum[q]+amount, seconds)
}

// count adds the amount of a series to the station and to its class.
func (e *entry) count(g *group, class int32, q collect.Quantity, amount, seconds float64) {
	e.add(q, amount, seconds)
	if class == noClass {
		return
	}
	if e.classes == nil {
		e.classes = make([]Class, len(g.classes))
		for j, name := range g.classes {
			e.classes[j].Name = name
		}
	}
	switch c := &e.classes[class]; q {
	case collect.Completions:
		c.Completions += amount
	case collect.Residence:
		c.Residence += amount
	case collect.Timed:
		c.Timed += amount
	case collect.Errors, collect.Rejected:
		c.Unsuccessful += amount
	}
}
