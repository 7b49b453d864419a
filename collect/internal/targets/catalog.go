package targets

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/exposition"
)

// A Catalog is the table and the config's mappings, indexed by metric name. It does not change.
type Catalog struct {
	byName  map[string][]*term
	queries []Query
	// mappings are the rows that came from config.
	mappings []*server
	// rules is the order of the next rule.
	rules int
}

// A Query is PromQL from a mapping. Its results are to be given the metric name Name.
type Query struct {
	Name, Text string
	// Key is its place in the config, for messages.
	Key string
	// Rate says that the results are per second. Each is to be multiplied by the seconds that it covers.
	Rate bool
}

// queryPrefix starts the names given to the results of queries.
const queryPrefix = "promql:"

// A rule is a station of the table, compiled. One with no kind holds a server's facts.
type rule struct {
	station
	server  *server
	order   int
	skipped []exposition.Selector
	// choices are the formulas for each quantity, best first.
	choices map[collect.Quantity][]*choice
}

type choice struct {
	rule     *rule
	quantity collect.Quantity
	formula  exposition.Formula
	// text is the formula as the table has it.
	text string
	// increments marks values that are amounts since the one before, not running totals.
	increments bool
}

// A term is one selector of a choice.
type term struct {
	exposition.Term
	choice *choice
	// metric is the name as a Reader spells it.
	metric string
	// index is the term's place in the formula, or divisor.
	index int
	// counted and rest are set for the table's countOf and restOf.
	counted, rest bool
}

const divisor = -1

// builtIn is the table alone, which every catalog shares.
var builtIn = sync.OnceValues(func() (*Catalog, error) {
	c := &Catalog{byName: map[string][]*term{}}
	for i := range table {
		s := &table[i]
		for _, st := range append(slices.Clone(s.stations), station{metrics: s.facts}) {
			if _, err := c.add(s, st); err != nil {
				return nil, fmt.Errorf("preset %s: %w", s.name, err)
			}
		}
	}
	return c, nil
})

// NewCatalog returns the table with mappings ahead of it.
func NewCatalog(mappings []config.Mapping) (*Catalog, error) {
	presets, err := builtIn()
	if err != nil || len(mappings) == 0 {
		return presets, err
	}
	c := &Catalog{byName: map[string][]*term{}, rules: -len(mappings)}
	for i := range mappings {
		if err := c.addMapping(i, &mappings[i]); err != nil {
			return nil, fmt.Errorf("metrics[%d]: %w", i, err)
		}
	}
	for name, terms := range presets.byName {
		c.byName[name] = append(c.byName[name], terms...)
	}
	return c, nil
}

func (c *Catalog) add(s *server, st station) (*rule, error) {
	r := &rule{station: st, server: s, order: c.rules, choices: map[collect.Quantity][]*choice{}}
	c.rules++
	for _, text := range st.skip {
		sel, err := exposition.ParseMatchers(text)
		if err != nil {
			return nil, err
		}
		r.skipped = append(r.skipped, sel)
	}
	all := withTimers(st)
	for _, q := range slices.Sorted(maps.Keys(all)) {
		for _, text := range all[q] {
			formula, err := exposition.ParseFormula(text)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", q, err)
			}
			c.index(&choice{rule: r, quantity: q, formula: formula, text: text})
		}
	}
	return r, nil
}

func (c *Catalog) index(ch *choice) {
	ch.rule.choices[ch.quantity] = append(ch.rule.choices[ch.quantity], ch)
	add := func(t exposition.Term, index int) {
		made := &term{Term: t, choice: ch, index: index}
		if ch.rule.server.role != mapped {
			made.Name, made.counted = strings.CutPrefix(made.Name, countOf)
			made.Name, made.rest = strings.CutPrefix(made.Name, restOf)
		}
		made.metric = made.Key()
		c.byName[made.metric] = append(c.byName[made.metric], made)
	}
	for i, t := range ch.formula.Terms {
		add(t, i)
	}
	if d := ch.formula.Divisor; d != nil {
		add(exposition.Term{Selector: *d, Factor: 1}, divisor)
	}
}

// withTimers returns the station's metrics, with each timer spelled out as its count, sum and buckets.
func withTimers(st station) metrics {
	all := metrics{}
	for q, formulas := range st.metrics {
		all[q] = slices.Clone(formulas)
	}
	for _, timer := range st.timers {
		selector, _, _ := strings.Cut(timer, " / ")
		name, _, _ := strings.Cut(selector, "{")
		count := name + "_count" + selector[len(name):]
		all[completions] = append(all[completions], count)
		sum := name + "_sum" + timer[len(name):]
		if st.tick > 0 { // half a tick is lost on average
			sum += fmt.Sprintf(" + %s / %g", count, 2/st.tick)
		}
		all[st.timeQuantity()] = append(all[st.timeQuantity()], sum)
		if st.call == nil {
			all[collect.Squares] = append(all[collect.Squares], name+"_bucket"+timer[len(name):])
		}
		if st.timeQuantity() == residence {
			all[timed] = append(all[timed], count)
		}
	}
	return all
}

// timeQuantity is what the sum of one of the station's timers measures.
func (st station) timeQuantity() collect.Quantity {
	if st.kind == collect.Requests || st.call != nil {
		return residence
	}
	return busy
}

func (c *Catalog) addMapping(i int, m *config.Mapping) error {
	if err := m.Validate(); err != nil {
		return err
	}
	st := station{kind: collect.Requests, service: m.Service, fromZero: m.FromZero}
	if !m.IsRequests() {
		st.kind, st.name = cmp.Or(collect.Kind(strings.ToLower(m.Kind)), collect.Generic), m.Station
		st.nameFrom = []string{m.StationLabel}
	}
	if m.ClassLabel != "" {
		st.classFrom = []string{m.ClassLabel}
	}
	c.mappings = append(c.mappings, &server{name: fmt.Sprintf("metrics[%d]", i), role: mapped})
	r, err := c.add(c.mappings[i], st)
	if err != nil {
		return err
	}
	for _, given := range m.Quantities() {
		q, _ := collect.ParseQuantity(given.Key)
		ch := &choice{rule: r, quantity: q}
		ch.formula, err = exposition.ParseFormula(given.Text)
		if m.PromQL != "" && (err != nil || len(ch.formula.Terms) > 0) {
			ch.increments = strings.EqualFold(m.PromQL, "rates") && !q.IsGauge()
			query := Query{fmt.Sprintf("%s%d:%s", queryPrefix, i, given.Key), given.Text, r.server.name + "." + given.Key, ch.increments}
			c.queries = append(c.queries, query)
			ch.formula = exposition.Formula{Terms: []exposition.Term{{Selector: exposition.Selector{Name: query.Name}, Factor: 1}}}
		}
		if q == busy || q == residence || q == waiting {
			for t := range ch.formula.Terms {
				ch.formula.Terms[t].Factor *= m.Seconds()
			}
		}
		c.index(ch)
	}
	return nil
}

// Wants reports whether any preset or mapping reads the metric.
func (c *Catalog) Wants(name []byte) bool {
	return c.byName[string(name)] != nil || describers[string(name)] != nil
}

// Queries returns the mappings' PromQL.
func (c *Catalog) Queries() []Query { return c.queries }

// Names returns the metrics to ask a server for, sorted. The buckets of requests are left out: they
// would be most of the answer and change no capacity. A timer's bare name is that of a native histogram.
// A name with dots is given with underscores too, since a server may keep either.
func (c *Catalog) Names() []string {
	names := slices.Collect(maps.Keys(describers))
	for key, terms := range c.byName {
		for _, t := range terms {
			switch ch := t.choice; {
			case strings.HasPrefix(key, queryPrefix):
			case ch.quantity == collect.Squares && ch.rule.kind == collect.Requests:
				names = append(names, strings.TrimSuffix(t.Name, "_bucket"), strings.TrimSuffix(key, "_bucket"))
			case ch.quantity == timed && ch.rule.call != nil:
				names = append(names, strings.TrimSuffix(t.Name, "_count"), strings.TrimSuffix(key, "_count"))
			default:
				names = append(names, t.Name, key)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
