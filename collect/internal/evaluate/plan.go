package evaluate

import (
	"cmp"
	"maps"
	"slices"
	"strconv"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/preset"
)

// A Planner turns groups into outputs, and keeps those that the last plan had.
type Planner struct {
	// Sample is the number of the first sample that the plan is for.
	Sample int
	// Capped is set after series were refused. One that then appears may be an old one let in.
	Capped bool
	// LostBuckets is set once histogram buckets have been refused.
	LostBuckets bool
	// Clock tells when a point was read.
	Clock Clock

	Outputs []*Output
	Facts   map[collect.Quantity]*Output

	old, planned map[collect.Series]*Output
	// owners says which server gives a quantity of a station, so that a mapping overrides a preset.
	owners map[ownerKey]preset.Role
}

type ownerKey struct {
	station  collect.Station
	quantity collect.Quantity
}

// NewPlanner starts a plan that follows one with some outputs.
func NewPlanner(last []*Output) *Planner {
	p := &Planner{old: map[collect.Series]*Output{}, planned: map[collect.Series]*Output{}, owners: map[ownerKey]preset.Role{}}
	for _, o := range last {
		key := *o.Series
		key.FromZero = false
		p.old[key] = o
	}
	return p
}

// AddFacts plans the facts of a group that no earlier one gave.
func (p *Planner) AddFacts(g *Group) {
	for q, ch := range g.Picked {
		if p.Facts == nil {
			p.Facts = map[collect.Quantity]*Output{}
		}
		if p.Facts[q] == nil {
			p.Facts[q] = &Output{formula: ch, members: g.found[ch]}
		}
	}
}

// AddStation plans the outputs of a group.
func (p *Planner) AddStation(g *Group, st collect.Station) {
	first := len(p.Outputs)
	st.Discovered = st.Discovered || g.Discovered
	for _, q := range slices.Sorted(maps.Keys(g.Picked)) {
		owner, taken := p.owners[ownerKey{st, q}]
		if taken && owner == preset.Mapped && g.Role() != preset.Mapped {
			continue
		}
		p.owners[ownerKey{st, q}] = g.Role()
		series := collect.Series{Station: st, Quantity: q}
		switch {
		case q.IsGauge():
			series.Part, series.Field = gaugePart(g), ruleField(g, "")
			p.add(series, false, g.Members(q)...).formula = g.Picked[q]
		case q == collect.Squares:
			p.addSquares(g, series)
		default:
			p.addCounters(g, series, g.Members(q))
		}
	}
	if _, taken := p.owners[ownerKey{st, collect.Errors}]; !taken || g.Role() == preset.Alongside {
		p.addFailures(g, st)
	}
	if g.IsRequests() && g.Has(collect.Completions) && len(g.Members(collect.Completions)) == 0 {
		p.add(collect.Series{Station: st, Quantity: collect.Completions, Part: nothingYet}, false)
	}
	if g.Rule.SecondHand {
		for _, o := range p.Outputs[first:] {
			o.SecondHand = g.CallBinding()
		}
	}
}

// nothingYet is the Part of a counter that stands at zero, because no series has had to be made for it.
const nothingYet = "none"

func gaugePart(g *Group) string {
	if g.Rule.Kind == collect.CPU {
		return "scheduler"
	}
	return "gauges"
}

// ruleField keeps apart the series of rules that can add to the same station.
func ruleField(g *Group, field string) string {
	if g.Role() == preset.Mapped || g.Role() == preset.Alongside {
		return g.Rule.Server.Name + field
	}
	return field
}

func (p *Planner) addCounters(g *Group, series collect.Series, members []Member) {
	for _, m := range members {
		series.Class, series.Part, series.Field = m.Class, m.part, ruleField(g, m.field)
		if series.Quantity == collect.Pressure {
			series.Part = gaugePart(g)
		}
		if series.Quantity == collect.Busy || series.Quantity == collect.Residence {
			series.Wrap = g.Rule.Wrap
		}
		if o := p.add(series, g.Rule.FromZero, m); m.Term.Rest && o.rest == nil {
			o.rest = &rest{clock: p.Clock}
		} else if g.Rule.Period > 0 && o.periods == nil {
			o.periods = &periods{clock: p.Clock}
		}
	}
}

// addFailures counts errors and rejections by the status label of the requests' counter or timer.
func (p *Planner) addFailures(g *Group, st collect.Station) {
	for _, q := range []collect.Quantity{collect.Completions, collect.Timed} {
		if !g.HasOutcomes(q) {
			continue
		}
		ended := func(outcome preset.Outcome) []Member {
			return slices.DeleteFunc(slices.Clone(g.Members(q)), func(m Member) bool { return m.Outcome != outcome })
		}
		series := collect.Series{Station: st, Quantity: collect.Errors}
		p.addCounters(g, series, ended(preset.Failed))
		series.Part = nothingYet
		p.add(series, false)
		series.Quantity = collect.Rejected
		p.addCounters(g, series, ended(preset.Rejected))
		return
	}
}

func (p *Planner) addSquares(g *Group, series collect.Series) {
	if p.LostBuckets {
		return
	}
	buckets := map[string][]Member{}
	for _, m := range g.Members(collect.Squares) {
		buckets[m.part] = append(buckets[m.part], m)
	}
	sums := slices.DeleteFunc(slices.Clone(g.Members(g.Rule.TimeQuantity())), func(m Member) bool { return m.Term.Index > 0 })
	for _, sum := range sums {
		// With one histogram missing, the squares of the rest would pass for those of all.
		if len(buckets[sum.part]) < 2 {
			return
		}
	}
	for _, sum := range sums {
		members := buckets[sum.part]
		slices.SortFunc(members, func(a, b Member) int { return cmp.Compare(a.bound, b.bound) })
		series.Class, series.Part, series.Field = sum.Class, sum.part+"²", ruleField(g, strconv.Itoa(len(members)))
		if o := p.add(series, g.Rule.FromZero, append(members, sum)...); o.squares == nil {
			o.squares = &squares{}
		}
	}
}

// add makes members part of the output for series.
func (p *Planner) add(series collect.Series, fromZero bool, members ...Member) *Output {
	o := p.planned[series]
	if o == nil {
		key := series
		if o = p.old[key]; o == nil {
			// A series that was there before, unused or over the limit, has counted for longer than one interval.
			old := func(m Member) bool { return m.FirstSample < p.Sample || m.Returned }
			series.FromZero = fromZero && p.Sample > 1 && !p.Capped && !slices.ContainsFunc(members, old)
			o = &Output{Series: &series, fromZero: fromZero}
		}
		o.members = o.room[:0]
		p.planned[key], p.Outputs = o, append(p.Outputs, o)
	} else if o.formula != nil || o.squares != nil {
		return o
	}
	o.members = append(o.members, members...)
	return o
}
