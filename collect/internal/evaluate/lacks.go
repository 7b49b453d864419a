package evaluate

import (
	"maps"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/preset"
)

// A Lack is a metric that a rule looked for and did not find, with the first quantity that it would give.
type Lack struct {
	Metric   string
	Quantity collect.Quantity
}

// Lacks returns what the group's rule would read if it were there. For a group that is not complete, that is only what it needs.
func (g *Group) Lacks() (lacks []Lack) {
	for _, q := range slices.Sorted(maps.Keys(g.Rule.Choices)) {
		choices := g.Rule.Choices[q]
		switch {
		case q >= preset.Started, q == collect.Timed, q == collect.Squares, slices.ContainsFunc(choices, g.offers):
		case preset.IsLimit(q) && (g.Has(collect.Servers) || g.Has(collect.LikelyServers) || q == collect.LikelyServers):
		case g.IsComplete() || slices.Contains(g.Rule.Needs, q) || len(g.Rule.Needs) == 0 && q == collect.Completions:
			if metric := g.absent(choices[0]); metric != "" && !slices.ContainsFunc(lacks, func(l Lack) bool { return l.Metric == metric }) {
				lacks = append(lacks, Lack{metric, q})
			}
		}
	}
	return lacks
}

// absent returns the first metric of a formula that has no series. There is none if a limit is only 0.
func (g *Group) absent(ch *preset.Choice) string {
	for _, t := range ch.Terms {
		if !slices.ContainsFunc(g.found[ch], func(m Member) bool { return m.Term.Index == t.Index }) {
			return t.Metric
		}
	}
	return ""
}
