package derive

import (
	"math"

	"github.com/oplawd/oplawd/collect"
)

// maxVanished bounds the memory of series that went away. Past it no new series is taken to start from zero.
const maxVanished = 4096

// A plan groups a source's readings by station and part. It is kept while the source repeats its series.
type plan struct {
	series []*collect.Series
	// quantities are those of the series, kept side by side since a fleet's series are all over memory.
	quantities []collect.Quantity
	// class is each series' place in the classes of its group, or noClass.
	class []int32
	// last is each series' previous value, or NaN.
	last []float64
	// created marks the series that the source has just created at their first event.
	created    []bool
	anyCreated bool
	groups     []group
	// memory has the places of the readings of memory, which are in no group.
	memory []int
}

const noClass = -1

// A group is the series of one station.
type group struct {
	node    *node
	parts   [][]int
	classes []string
}

func (p *plan) fits(readings []collect.Reading) bool {
	if len(readings) != len(p.series) {
		return false
	}
	for i, r := range readings {
		if r.Series != p.series[i] && *r.Series != *p.series[i] {
			return false
		}
	}
	return true
}

// replan groups new readings, carrying over the last value of each series that stays.
func (s *Source) replan(sample *collect.Sample, nodeFor func(collect.Station) *node) {
	readings := sample.Readings
	var before map[collect.Series]float64
	if sample.Span == 0 {
		before = make(map[collect.Series]float64, len(s.plan.series))
		for i, series := range s.plan.series {
			before[*series] = s.plan.last[i]
		}
	}
	p := plan{
		series:     make([]*collect.Series, len(readings)),
		quantities: make([]collect.Quantity, len(readings)),
		class:      make([]int32, len(readings)),
		last:       make([]float64, len(readings)),
		created:    make([]bool, len(readings)),
	}
	index := newPlanIndex()
	for i, r := range readings {
		p.series[i], p.quantities[i], p.class[i], p.last[i] = r.Series, r.Series.Quantity, noClass, math.NaN()
		if sample.Span == 0 {
			if last, ok := before[*r.Series]; ok {
				p.last[i] = last
				delete(before, *r.Series)
			} else {
				p.created[i] = r.Series.FromZero && !s.vanished[*r.Series] && len(s.vanished) < maxVanished
				p.anyCreated = p.anyCreated || p.created[i]
			}
		}
		if isMemory(r.Series.Quantity) {
			p.memory = append(p.memory, i)
		} else if r.Series.Quantity < growth {
			index.place(&p, i, nodeFor)
		}
	}
	for series := range before {
		if series.FromZero && len(s.vanished) < maxVanished {
			s.vanished[series] = true
		}
	}
	s.plan = p
}

type planKey struct {
	group int
	name  string
}

type planIndex struct {
	groups         map[collect.Station]int
	parts, classes map[planKey]int
}

func newPlanIndex() planIndex {
	return planIndex{map[collect.Station]int{}, map[planKey]int{}, map[planKey]int{}}
}

func (x planIndex) place(p *plan, i int, nodeFor func(collect.Station) *node) {
	series := p.series[i]
	station := series.Station
	if station.Kind == collect.Requests {
		station.Name = ""
	}
	gi, ok := x.groups[station]
	if !ok {
		gi = len(p.groups)
		x.groups[station] = gi
		p.groups = append(p.groups, group{node: nodeFor(station)})
	}
	g := &p.groups[gi]
	pi, ok := x.parts[planKey{gi, series.Part}]
	if !ok {
		pi = len(g.parts)
		x.parts[planKey{gi, series.Part}] = pi
		g.parts = append(g.parts, nil)
	}
	g.parts[pi] = append(g.parts[pi], i)
	if series.Class == "" || station.Kind != collect.Requests {
		return
	}
	ci, ok := x.classes[planKey{gi, series.Class}]
	if !ok {
		ci = len(g.classes)
		x.classes[planKey{gi, series.Class}] = ci
		g.classes = append(g.classes, series.Class)
	}
	p.class[i] = int32(ci)
}
