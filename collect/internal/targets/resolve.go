package targets

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// A member is an input in the role of one of its bindings.
type member struct {
	*Input
	*binding
}

// amount is what the member adds to its formula.
func (m member) amount() float64 {
	if m.term.counted {
		return m.term.Factor
	}
	return m.value * m.term.Factor
}

// A group is the inputs that one rule found for one station.
type group struct {
	rule *rule
	name string
	// owner is the service whose station it is, if the rule is second-hand.
	owner      string
	layered    bool
	discovered bool
	found      map[*choice][]member
	// picked is the choice that stands for each quantity.
	picked map[collect.Quantity]*choice
	// skipped are the request counters that were left out.
	skipped []member
}

func (g *group) members(q collect.Quantity) []member { return g.found[g.picked[q]] }
func (g *group) has(q collect.Quantity) bool         { return g.picked[q] != nil }
func (g *group) isRequests() bool                    { return g.rule.kind == collect.Requests }
func (g *group) role() role                          { return g.rule.server.role }

func (g *group) total(q collect.Quantity) (sum float64) {
	for _, m := range g.members(q) {
		sum += m.amount()
	}
	return sum
}

// clues returns the series that some of the rule's clues select.
func (g *group) clues(texts ...string) (members []member) {
	for _, ch := range g.rule.choices[clue] {
		if slices.Contains(texts, ch.text) {
			members = append(members, g.found[ch]...)
		}
	}
	return members
}

// clue returns the sum of those series.
func (g *group) clue(texts ...string) (sum float64) {
	for _, m := range g.clues(texts...) {
		sum += m.amount()
	}
	return sum
}

// resolve decides what the stream's inputs stand for. The groups come in the table's order.
func (s *stream) resolve() []*group {
	groups := slices.DeleteFunc(s.gather(), func(g *group) bool {
		g.pick()
		return !g.isComplete() && (s.within == nil || !g.has(busy)) // a pod's container counts with no limit too
	})
	groups = s.chooseCalls(dropRepeats(s.chooseRequests(groups)))
	markLayers(groups)
	return groups
}

func (s *stream) gather() []*group {
	type key struct {
		rule        *rule
		name, owner string
	}
	byKey := map[key]*group{}
	var groups []*group
	for _, in := range s.listed {
		for _, b := range in.bindings {
			ch := b.term.choice
			k := key{rule: ch.rule, name: b.station}
			if ch.rule.secondHand {
				k.owner = b.call.Value().owner
			}
			g := byKey[k]
			if g == nil {
				g = &group{rule: ch.rule, name: k.name, owner: k.owner, discovered: ch.rule.discovered, found: map[*choice][]member{}, picked: map[collect.Quantity]*choice{}}
				byKey[k], groups = g, append(groups, g)
			}
			g.found[ch] = append(g.found[ch], member{in, b})
		}
	}
	slices.SortFunc(groups, func(a, b *group) int {
		return cmp.Or(cmp.Compare(a.rule.order, b.rule.order), cmp.Compare(a.name, b.name), cmp.Compare(a.owner, b.owner))
	})
	return groups
}

// pick takes the best formula that is there for each quantity.
func (g *group) pick() {
	for q, choices := range g.rule.choices {
		if i := slices.IndexFunc(choices, g.offers); i >= 0 && q != clue {
			g.picked[q] = choices[i]
		}
	}
	if g.rule.amend != nil {
		g.rule.amend(g)
	}
	if (g.isRequests() || g.rule.call != nil) && g.has(completions) {
		g.pickRequests()
	}
}

// offers reports whether a formula can be worked out. Counters are followed one by one, so any term will do.
func (g *group) offers(ch *choice) bool {
	if !ch.quantity.IsGauge() {
		return len(g.found[ch]) > 0
	}
	terms, sized := map[int]bool{}, len(ch.formula.Terms) == 0
	for _, m := range g.found[ch] {
		terms[m.term.index] = true
		sized = sized || m.term.index != divisor && m.amount() > 0
	}
	want := len(ch.formula.Terms)
	if ch.formula.Divisor != nil {
		want++
	}
	return len(terms) == want && (sized || !isLimit(ch.quantity))
}

// tenants returns the values that members have for their rule's per label.
func tenants(members []member) map[string]bool {
	seen := map[string]bool{}
	for _, m := range members {
		seen[m.tenant] = true
	}
	return seen
}

func (g *group) pickRequests() {
	hasClass := func(m member) bool { return m.class != "" }
	if timers := g.members(timed); g.role() != mapped && slices.ContainsFunc(timers, hasClass) && !slices.ContainsFunc(g.members(completions), hasClass) {
		// Only the timer tells routes apart, and so probes from work.
		for _, ch := range g.rule.choices[completions] {
			if sameSelector(ch, g.picked[timed]) {
				g.picked[completions] = ch
			}
		}
	}
	ch := g.picked[completions]
	if g.has(timed) && sameSelector(ch, g.picked[timed]) {
		delete(g.picked, timed)
	}
	var work []member
	for _, m := range g.found[ch] {
		if m.skipped {
			g.skipped = append(g.skipped, m)
		} else {
			work = append(work, m)
		}
	}
	g.found[ch] = work
}

func sameSelector(a, b *choice) bool {
	x, y := a.formula.Terms, b.formula.Terms
	return len(x) == 1 && len(y) == 1 && x[0].Name == y[0].Name && x[0].Matchers() == y[0].Matchers()
}

func (g *group) isComplete() bool {
	if len(g.rule.needs) > 0 && !slices.ContainsFunc(g.rule.needs, g.has) {
		return false
	}
	if g.rule.call != nil || g.isRequests() && g.role() != mapped && !g.isQueue() {
		return g.has(completions)
	}
	return len(g.picked) > 0
}

// isQueue reports whether the group is only the backlog of requests that another row counts.
func (g *group) isQueue() bool {
	return g.isRequests() && len(g.rule.choices[completions]) == 0 && g.has(backlog)
}

// dropRepeats keeps the first of the rows that measure one pool or device, as two libraries in one process may.
func dropRepeats(groups []*group) []*group {
	seen := map[collect.Station]bool{}
	return slices.DeleteFunc(groups, func(g *group) bool {
		st := collect.Station{Kind: g.rule.kind, Name: g.name}
		if g.role() == mapped || !slices.Contains([]collect.Kind{collect.Pool, collect.CPU, collect.Disk, collect.Network}, st.Kind) {
			return false
		}
		repeat := seen[st]
		seen[st] = true
		return repeat
	})
}

// chooseRequests keeps one count of the target's requests, and the page's own process only if it serves them.
func (s *stream) chooseRequests(groups []*group) []*group {
	var counting []*group
	for _, g := range groups {
		if !g.isRequests() || len(g.members(completions)) == 0 {
			continue
		}
		first := len(counting) == 0 && (g.role() == mapped || !s.countedElsewhere())
		if first || g.role() == mapped || len(counting) > 0 && g.role() == alongside && counting[0].role() == inProcess {
			counting = append(counting, g)
		}
	}
	isExternal := func(g *group) bool { return g.role() == external }
	if len(counting) == 0 && !s.countedElsewhere() {
		// A service that has had nothing but probes is idle. An exporter's own are not worth a system.
		exporter := slices.ContainsFunc(groups, isExternal) || slices.ContainsFunc(s.streams, func(s *stream) bool { return s.container })
		if i := slices.IndexFunc(groups, func(g *group) bool { return len(g.skipped) > 0 && isExternal(g) == exporter }); i >= 0 {
			counting = groups[i : i+1 : i+1]
		}
	}
	counting = slices.Clone(counting)
	dropPartial(counting)
	servesItself := slices.ContainsFunc(counting, func(g *group) bool { return g.role() == inProcess || g.role() == alongside })
	foreign := !servesItself && slices.ContainsFunc(groups, isExternal)
	return slices.DeleteFunc(groups, func(g *group) bool {
		switch {
		case g.role() == ownProcess:
			return foreign || g.rule.kind != "" && (len(counting) == 0 && !s.countedElsewhere() || s.isBystander())
		case g.rule.server.standsAlone && len(counting) > 0 && counting[0].rule.server != g.rule.server:
			return true
		case g.isQueue() && g.role() != mapped:
			return len(counting) == 0 && !s.countedElsewhere()
		case g.isRequests() && g.role() != mapped:
			return !slices.Contains(counting, g)
		}
		return false
	})
}

// dropPartial keeps a quantity that covers only some of a service's requests from being taken for all of them.
func dropPartial(counting []*group) {
	for _, g := range counting {
		for _, other := range counting {
			if other.rule.service != g.rule.service {
				continue
			}
			for _, q := range []collect.Quantity{arrivals, inFlight} {
				if !other.has(q) {
					delete(g.picked, q)
				}
			}
			if g.has(residence) && !g.has(timed) && (other.has(timed) || !other.has(residence)) {
				g.picked[timed] = g.picked[completions]
			}
		}
	}
}
