package text

import (
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	maxListed  = 20 // rows of the overview
	maxAnswers = 3  // systems whose first screen follows it
	maxNamed   = 5  // folded systems that are named
)

// fleet prints the overview, then the first screen of the tightest system and of the next with something to say.
func (p *printer) fleet(systems []*analyze.System) {
	listed, folded := present.Fold(systems)
	p.paragraph("", "", present.Headline(systems))
	picked, rest := present.Pick(listed, maxListed)
	p.overview(picked)
	if more := len(rest); more > 0 {
		p.paragraph("  ", "  ", "Not listed: "+present.Plural(more, "more system")+" with an alert, with no data or over half full.")
	}
	if len(folded) > 0 {
		var names []string
		for _, s := range folded[:min(len(folded), maxNamed)] {
			names = append(names, s.Name)
		}
		if len(folded) > maxNamed {
			names = append(names, "…")
		}
		p.paragraph("  ", "  ", "Folded: "+present.Folded(len(folded))+" ("+strings.Join(names, ", ")+").")
	}
	answers := 0
	for i, s := range listed {
		if answers < maxAnswers && (i == 0 || present.Cause(s)) {
			answers++
			p.rule(s.Name)
			p.answer(s, "With --system: ")
		}
	}
	hint := "--system NAME gives all the figures of one system, and --full those of every one."
	if first := present.Namespace(systems[0]); slices.ContainsFunc(systems, func(s *analyze.System) bool { return present.Namespace(s) != first }) {
		hint += " --namespace NS keeps to one namespace."
	}
	p.heading(hint)
}

// wholeFleet lists every system, and prints each in full.
func (p *printer) wholeFleet(systems []*analyze.System) {
	p.paragraph("", "", present.Headline(systems))
	p.overview(systems)
	for _, s := range systems {
		p.rule(s.Name)
		p.system(s)
	}
}

// overview leaves out the columns that are empty, and shortens the bottlenecks to fit.
func (p *printer) overview(systems []*analyze.System) {
	scales := slices.ContainsFunc(systems, present.Scales)
	alerts := slices.ContainsFunc(systems, func(s *analyze.System) bool { return present.State(s) != "" })
	draw := func(columns int) string {
		t := units.Table{Indent: "  ", Align: "lrrrll"}
		if scales {
			t.Align = "lrrrrll"
		}
		row := func(name, load, throughput, capacity, scaled, bottleneck, state string) {
			cells := []string{name, load, throughput, capacity}
			if scales {
				cells = append(cells, scaled)
			}
			if cells = append(cells, bottleneck); alerts {
				cells = append(cells, state)
			}
			t.Row(cells...)
		}
		row("System", "Load ratio", "Throughput", "Capacity", "Fully scaled", "Bottleneck", "Alerts")
		for _, s := range systems {
			row(s.Name, bar(s.Capacity.LoadRatio)+fmt.Sprintf(" %5s", present.Load(s)), present.Rate(s.Capacity.Throughput),
				present.Capacity(s), present.Scaled(s), present.Shorten(present.Bottleneck(s), columns), present.State(s))
		}
		return t.String()
	}
	columns := nameColumns
	for columns > nameColumns/2 && widest(draw(columns)) > p.width {
		columns--
	}
	p.WriteString("\n" + draw(columns))
}
