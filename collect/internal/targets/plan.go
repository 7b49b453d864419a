package targets

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/oplawd/oplawd/collect"
)

// An output is one series of a sample, or one fact, and how to work it out.
type output struct {
	series  *collect.Series
	members []member
	// room is where members starts, since there is mostly one.
	room [1]member
	// formula is set for a gauge.
	formula *choice
	squares *squares
	rest    *rest
	// secondHand is set if the output is about another service, which may report the same itself.
	secondHand *binding
	// fromZero is the rule's. The series has it only when it is known to have just started.
	fromZero bool
	// last is the latest value.
	last float64
	// sample is the number of the sample that had it.
	sample int
}

// A planner turns groups into outputs, and keeps those that the last plan had.
type planner struct {
	stream  *stream
	old     map[collect.Series]*output
	planned map[collect.Series]*output
	// owners says which server gives a quantity of a station, so that a mapping overrides a preset.
	owners map[ownerKey]role
	serves bool
}

type ownerKey struct {
	station  collect.Station
	quantity collect.Quantity
}

// plan works out the stream's outputs. It runs only when inputs have come or gone.
func (s *stream) plan() {
	p := planner{stream: s, old: map[collect.Series]*output{}, planned: map[collect.Series]*output{}, owners: map[ownerKey]role{}}
	for _, o := range s.outputs {
		key := *o.series
		key.FromZero = false
		p.old[key] = o
	}
	groups := s.resolve()
	s.tellNeighbours(groups)
	boundCallees(groups, p.old)
	p.serves = slices.ContainsFunc(groups, (*group).isRequests)
	s.stateful = slices.ContainsFunc(groups, func(g *group) bool { return g.isRequests() && g.rule.server.stateful })
	s.outputs, s.facts, s.needsPlan = nil, nil, false
	for _, g := range groups {
		switch {
		case g.rule.kind == "":
			p.addFacts(g)
		case g.rule.secondHand:
			p.addSecondHand(g)
		default:
			p.addStation(g, p.stationOf(g))
		}
	}
}

func (p *planner) addFacts(g *group) {
	s := p.stream
	for q, ch := range g.picked {
		if s.facts == nil {
			s.facts = map[collect.Quantity]*output{}
		}
		if s.facts[q] == nil {
			s.facts[q] = &output{formula: ch, members: g.found[ch]}
		}
	}
}

func (p *planner) addStation(g *group, st collect.Station) {
	st.Discovered = st.Discovered || g.discovered
	for _, q := range slices.Sorted(maps.Keys(g.picked)) {
		owner, taken := p.owners[ownerKey{st, q}]
		if taken && owner == mapped && g.role() != mapped {
			continue
		}
		p.owners[ownerKey{st, q}] = g.role()
		series := collect.Series{Station: st, Quantity: q}
		switch {
		case q.IsGauge():
			series.Part, series.Field = gaugePart(g), p.rowField(g, "")
			p.add(series, false, g.members(q)...).formula = g.picked[q]
		case q == collect.Squares:
			p.addSquares(g, series)
		default:
			p.addCounters(g, series, g.members(q))
		}
	}
	if _, taken := p.owners[ownerKey{st, failures}]; !taken || g.role() == alongside {
		p.addFailures(g, st)
	}
	if g.isRequests() && g.has(completions) && len(g.members(completions)) == 0 {
		p.add(collect.Series{Station: st, Quantity: completions, Part: nothingYet}, false)
	}
}

// nothingYet is the Part of a counter that stands at zero, because no series has had to be made for it.
const nothingYet = "none"

func gaugePart(g *group) string {
	if g.rule.kind == collect.CPU {
		return "scheduler"
	}
	return "gauges"
}

// rowField keeps apart the series of rows that can add to the same station.
func (p *planner) rowField(g *group, field string) string {
	if g.role() == mapped || g.role() == alongside {
		return g.rule.server.name + field
	}
	return field
}

func (p *planner) addCounters(g *group, series collect.Series, members []member) {
	for _, m := range members {
		series.Class, series.Part, series.Field = m.class, m.part, p.rowField(g, m.field)
		if series.Quantity == collect.Pressure {
			series.Part = gaugePart(g)
		}
		if series.Quantity == busy || series.Quantity == residence {
			series.Wrap = g.rule.timeWrap
		}
		if o := p.add(series, g.rule.fromZero, m); m.term.rest && o.rest == nil {
			o.rest = &rest{}
		}
	}
}

// addFailures counts errors and rejections by the status label of the requests' counter or timer.
func (p *planner) addFailures(g *group, st collect.Station) {
	for _, q := range []collect.Quantity{completions, timed} {
		members := g.members(q)
		if !slices.ContainsFunc(members, func(m member) bool { return m.hasStatus }) {
			continue
		}
		series := collect.Series{Station: st, Quantity: failures}
		p.addCounters(g, series, slices.DeleteFunc(slices.Clone(members), func(m member) bool { return !m.failed }))
		series.Part = nothingYet
		p.add(series, false)
		series.Quantity = collect.Rejected
		p.addCounters(g, series, slices.DeleteFunc(slices.Clone(members), func(m member) bool { return !m.rejected }))
		return
	}
}

func (p *planner) addSquares(g *group, series collect.Series) {
	if p.stream.lostBuckets {
		return
	}
	buckets := map[string][]member{}
	for _, m := range g.members(collect.Squares) {
		buckets[m.part] = append(buckets[m.part], m)
	}
	sums := slices.DeleteFunc(slices.Clone(g.members(g.rule.timeQuantity())), func(m member) bool { return m.term.index > 0 })
	for _, sum := range sums {
		// With one histogram missing, the squares of the rest would pass for those of all.
		if len(buckets[sum.part]) < 2 {
			return
		}
	}
	for _, sum := range sums {
		members := buckets[sum.part]
		slices.SortFunc(members, func(a, b member) int { return cmp.Compare(a.bound, b.bound) })
		series.Class, series.Part, series.Field = sum.class, sum.part+"²", p.rowField(g, strconv.Itoa(len(members)))
		if o := p.add(series, g.rule.fromZero, append(members, sum)...); o.squares == nil {
			o.squares = &squares{}
		}
	}
}

// add makes members part of the output for series.
func (p *planner) add(series collect.Series, fromZero bool, members ...member) *output {
	s, o := p.stream, p.planned[series]
	if o == nil {
		key := series
		if o = p.old[key]; o == nil {
			// A series that was there before, unused or over the limit, has more behind it than one interval.
			old := func(m member) bool { return m.firstSample < s.sampleNumber || m.returned }
			series.FromZero = fromZero && s.sampleNumber > 1 && !s.capped && !slices.ContainsFunc(members, old)
			o = &output{series: &series, fromZero: fromZero}
		}
		o.members = o.room[:0]
		p.planned[key], s.outputs = o, append(s.outputs, o)
	} else if o.formula != nil || o.squares != nil {
		return o
	}
	o.members = append(o.members, members...)
	return o
}

// read returns the output's value in sample number n, if it has one.
func (o *output) read(n int) (value float64, ok bool) {
	switch {
	case o.secondHand != nil && o.secondHand.isSuperseded():
		return 0, false
	case o.formula != nil:
		if value, ok = o.gauge(n); !ok && o.sample > 0 && isLimit(o.formula.quantity) {
			return o.last, true
		}
	case slices.ContainsFunc(o.members, func(m member) bool { return m.sample != n || !(m.value >= 0) || math.IsInf(m.value, 0) }):
		return 0, false
	case o.squares != nil:
		value, ok = o.squares.update(o.members)
	case o.rest != nil:
		value, ok = o.rest.update(o.members[0])
	default:
		for _, m := range o.members {
			value += m.value * m.term.Factor
		}
		ok = true
	}
	if !ok {
		return 0, false
	}
	// One that is back from an absence is all new only if it has started again.
	if restarted := value < o.last; o.fromZero && o.sample > 0 && o.sample < n-1 && o.series.FromZero != restarted {
		again := *o.series
		again.FromZero, o.series = restarted, &again
	}
	o.last, o.sample = value, n
	return value, true
}

// unknown is the value of a Reading that could not be had.
const unknown = -1

func (o *output) gauge(n int) (float64, bool) {
	f := &o.formula.formula
	sum, denominator, fresh := f.Constant, 0.0, len(f.Terms) == 0
	// A limit of 0 means none, unless it is one term of several.
	mustBePositive := isLimit(o.formula.quantity) && len(f.Terms) == 1
	for _, m := range o.members {
		switch {
		case m.sample != n:
			continue
		case !(m.value >= 0), math.IsInf(m.value, 0), m.amount() == 0 && mustBePositive,
			m.value >= 1<<31 && o.formula.quantity == inFlight && len(f.Terms) == 1: // a count that drifted below zero
			return unknown, true
		case m.term.index == divisor:
			denominator += m.amount()
		default:
			sum += m.amount()
		}
		fresh = true
	}
	if f.Divisor != nil {
		if denominator == 0 || sum == 0 && mustBePositive {
			return 0, false
		}
		sum /= denominator
	}
	return max(sum, 0), fresh
}
