package evaluate

import (
	"cmp"
	"iter"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/preset"
)

// A Member is a series in the role of one of its bindings.
type Member struct {
	*Point
	*Binding
}

// Amount is what the member adds to its formula.
func (m Member) Amount() float64 {
	if m.Term.Counted {
		return m.Term.Factor
	}
	return m.Value * m.Term.Factor
}

// A Group is the series that one rule found for one station.
type Group struct {
	Rule *preset.Rule
	Name string
	// Owner is the service whose station it is, if the rule is second-hand or makes a system of each queue.
	Owner               string
	Layered, Discovered bool
	found               map[*preset.Choice][]Member
	// Picked is the choice that stands for each quantity.
	Picked map[collect.Quantity]*preset.Choice
	// Skipped are the request counters that were left out.
	Skipped []Member
}

// Gather sorts a target's series into groups, in the order of their rules, and picks the formulas of each.
func Gather(members iter.Seq[Member]) []*Group {
	type key struct {
		rule        *preset.Rule
		name, owner string
	}
	byKey := map[key]*Group{}
	var groups []*Group
	for m := range members {
		ch := m.Term.Choice
		k := key{rule: ch.Rule, name: m.Station, owner: m.queue}
		if ch.Rule.SecondHand {
			k.owner = m.Call.Value().Owner
		}
		g := byKey[k]
		if g == nil {
			g = &Group{
				Rule: ch.Rule, Name: k.name, Owner: k.owner, Discovered: ch.Rule.Discovered,
				found: map[*preset.Choice][]Member{}, Picked: map[collect.Quantity]*preset.Choice{},
			}
			byKey[k], groups = g, append(groups, g)
		}
		g.found[ch] = append(g.found[ch], m)
	}
	slices.SortFunc(groups, func(a, b *Group) int {
		return cmp.Or(cmp.Compare(a.Rule.Order, b.Rule.Order), cmp.Compare(a.Name, b.Name), cmp.Compare(a.Owner, b.Owner))
	})
	for _, g := range groups {
		g.pick()
	}
	return groups
}

// Members returns the series of the formula that stands for a quantity.
func (g *Group) Members(q collect.Quantity) []Member { return g.found[g.Picked[q]] }

// Has reports whether a formula stands for a quantity.
func (g *Group) Has(q collect.Quantity) bool { return g.Picked[q] != nil }

// IsRequests reports whether the station is the requests of its own target.
func (g *Group) IsRequests() bool { return g.Rule.Kind == collect.Requests }

// Role returns that of the rule's server.
func (g *Group) Role() preset.Role { return g.Rule.Server.Role }

// Total returns the sum of a quantity's latest values.
func (g *Group) Total(q collect.Quantity) float64 { return total(g.Members(q)) }

func total(members []Member) (sum float64) {
	for _, m := range members {
		sum += m.Amount()
	}
	return sum
}

// CallBinding returns a binding that tells of a call. The group must be a complete one of a rule that reads calls.
func (g *Group) CallBinding() *Binding { return g.Members(collect.Completions)[0].Binding }

// HasOutcomes reports whether the labels of a quantity's series say how requests ended.
func (g *Group) HasOutcomes(q collect.Quantity) bool {
	return slices.ContainsFunc(g.Members(q), func(m Member) bool { return m.Outcome != preset.Unstated })
}

// pick takes the best formula that is there for each quantity.
func (g *Group) pick() {
	g.keepOneSpelling()
	for q, choices := range g.Rule.Choices {
		if i := slices.IndexFunc(choices, g.offers); i >= 0 && q != preset.Clue && q != preset.Quantile {
			g.Picked[q] = choices[i]
		}
	}
	if amend := amendments[g.Rule.Amend]; amend != nil {
		amend(g)
	}
	if (g.IsRequests() || g.Rule.Call != nil) && g.Has(collect.Completions) {
		g.pickRequests()
	}
}

// keepOneSpelling reads each term under one name: the one that was heard last, or else the preset's own.
func (g *Group) keepOneSpelling() {
	for ch, members := range g.found {
		if !slices.ContainsFunc(members, func(m Member) bool { return m.Term.Spelling > 0 }) {
			continue
		}
		best := map[int]Member{}
		for _, m := range members {
			if b, ok := best[m.Term.Index]; !ok || m.Sample > b.Sample || m.Sample == b.Sample && m.Term.Spelling < b.Term.Spelling {
				best[m.Term.Index] = m
			}
		}
		g.found[ch] = slices.DeleteFunc(members, func(m Member) bool { return m.Term != best[m.Term.Index].Term })
	}
}

// Caveat returns the rule's, if it stands.
func (g *Group) Caveat() string {
	conditional := slices.ContainsFunc(g.Rule.Choices[preset.Clue], func(ch *preset.Choice) bool { return ch.Clue == "caveat" })
	if conditional && total(g.clues("caveat")) == 0 {
		return ""
	}
	return g.Rule.Caveat
}

// offers reports whether a formula can be worked out. Counters are followed one by one, so any term will do.
func (g *Group) offers(ch *preset.Choice) bool {
	if !ch.Quantity.IsGauge() {
		return len(g.found[ch]) > 0
	}
	terms, sized := map[int]bool{}, len(ch.Formula.Terms) == 0
	for _, m := range g.found[ch] {
		terms[m.Term.Index] = true
		sized = sized || m.Term.Index != preset.Divisor && m.Amount() > 0
	}
	return len(terms) == len(ch.Terms) && (sized || !preset.IsLimit(ch.Quantity))
}

// tenants returns the values that members have for their rule's Per label.
func tenants(members []Member) map[string]bool {
	seen := map[string]bool{}
	for _, m := range members {
		seen[m.tenant] = true
	}
	return seen
}

func (g *Group) pickRequests() {
	hasClass := func(m Member) bool { return m.Class != "" }
	if timers := g.Members(collect.Timed); g.Role() != preset.Mapped && slices.ContainsFunc(timers, hasClass) && !slices.ContainsFunc(g.Members(collect.Completions), hasClass) {
		// Only the timer tells routes apart, and so probes from work.
		for _, ch := range g.Rule.Choices[collect.Completions] {
			if sameSelector(ch, g.Picked[collect.Timed]) {
				g.Picked[collect.Completions] = ch
			}
		}
	}
	ch := g.Picked[collect.Completions]
	if g.Has(collect.Timed) && sameSelector(ch, g.Picked[collect.Timed]) {
		delete(g.Picked, collect.Timed)
	}
	var work []Member
	for _, m := range g.found[ch] {
		if m.Skipped {
			g.Skipped = append(g.Skipped, m)
		} else {
			work = append(work, m)
		}
	}
	g.leaveOutUpgrades()
	g.found[ch] = work
}

// leaveOutUpgrades drops what counts WebSockets among the requests, and has no status to tell them apart by:
// the number in flight, and the timers of the routes that serve them.
func (g *Group) leaveOutUpgrades() {
	routes := map[string]bool{}
	for _, ch := range g.Rule.Choices[collect.Completions] {
		for _, m := range g.found[ch] {
			if m.Upgrade && m.Value > 0 {
				routes[m.Class] = true
			}
		}
	}
	if len(routes) == 0 {
		return
	}
	delete(g.Picked, collect.InFlight)
	if !g.Has(collect.Timed) || g.HasOutcomes(collect.Timed) {
		return
	}
	for _, q := range []collect.Quantity{collect.Timed, collect.Residence, collect.Squares} {
		ch := g.Picked[q]
		if g.found[ch] = slices.DeleteFunc(g.found[ch], func(m Member) bool { return routes[m.Class] || m.Class == "" }); len(g.found[ch]) == 0 {
			delete(g.Picked, q)
		}
	}
}

func sameSelector(a, b *preset.Choice) bool {
	x, y := a.Formula.Terms, b.Formula.Terms
	return len(x) == 1 && len(y) == 1 && x[0].Name == y[0].Name && x[0].Matchers() == y[0].Matchers()
}

// IsComplete reports whether enough was found to make a station.
func (g *Group) IsComplete() bool {
	if len(g.Rule.Needs) > 0 && !slices.ContainsFunc(g.Rule.Needs, g.Has) {
		return false
	}
	if g.Rule.Call != nil || g.IsRequests() && g.Role() != preset.Mapped && !g.IsQueue() {
		return g.Has(collect.Completions)
	}
	return len(g.Picked) > 0
}

// IsQueue reports whether the group is only the backlog of requests that another rule counts.
func (g *Group) IsQueue() bool {
	return g.IsRequests() && len(g.Rule.Choices[collect.Completions]) == 0 && g.Has(collect.Backlog)
}
