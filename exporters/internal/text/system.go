package text

import (
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

// system prints the first screen of s, and all its figures under that. Unless full is set, it leaves out the lesser caveats.
func (p *printer) system(s *analyze.System, full bool, others ...string) {
	shown := p.answer(s, screenLines, pointer{"Further down: ", others, !full})
	p.endScreen()
	firing, _ := present.Episodes(s.Alerts)
	p.episodes("More alerts", "FIRING", s, firing[shown.alerts:])
	p.notes("More advice", s.Advice[shown.advice:])
	caveats := s.Caveats
	if !full {
		caveats = caveats[:min(len(caveats), present.LeadingCaveats)]
	}
	p.notes("More caveats", caveats[shown.caveats:])
	p.ended(s)
	p.facts("Capacity", present.CapacityFacts(s))
	observed := "Observed"
	if span := present.Span(s); span != "" {
		observed += ", " + span
	}
	if facts := present.ObservedFacts(s); len(facts) > 0 {
		p.facts(observed, facts)
		observed = "Resources"
	}
	p.stations(observed, s)
	if limits := present.Ranking(s); len(limits) > shown.limits {
		p.ranking("All bottlenecks, in order", limits)
		if shown.compact {
			p.paragraph("  ", "  ", present.Doubling(s))
		}
	}
	if len(s.Calls) > 0 {
		p.heading("Calls")
		p.grid(present.Calls(s))
	}
	if len(s.TrackRecord) > 0 {
		p.heading("Past predictions against measurements")
		p.grid(present.TrackRecord(s))
	}
	if len(s.Classes) > 0 {
		p.heading("Classes")
		p.grid(present.Classes(s))
	}
	if s.Replicas != nil {
		p.heading("Replicas")
		p.grid(present.Replicas(s))
		p.paragraph("  ", "  ", present.ReplicaNote(s.Replicas))
	}
	if fit := present.Scalability(s); fit != "" {
		p.heading("Scalability")
		p.paragraph("  ", "  ", fit)
	}
	p.checks(s)
}

func (p *printer) ended(s *analyze.System) {
	_, ended := present.Episodes(s.Alerts)
	p.episodes("Earlier alerts", "Ended", s, ended[:min(len(ended), maxEnded)])
	if rest := len(ended) - maxEnded; rest > 0 {
		p.paragraph("  ", "  ", "--format json also lists "+present.Plural(rest, "earlier alert")+".")
	}
}

// facts aligns the figures, and wraps each one's note in the space beside it.
func (p *printer) facts(title string, facts []present.Fact) {
	if len(facts) == 0 {
		return
	}
	p.heading(title)
	t := units.Table{Indent: "  ", Align: "llr"}
	for _, f := range facts {
		t.Row(f.Label, f.Symbol, f.Value)
	}
	for i, line := range strings.Split(strings.TrimSuffix(t.String(), "\n"), "\n") {
		switch note := facts[i].Note; {
		case note == "":
			p.WriteString(line + "\n")
		case p.width-units.Width(line) < minNoteColumns:
			p.WriteString(line + "\n")
			p.paragraph("    ", "    ", note)
		default:
			p.paragraph(line+"  ", strings.Repeat(" ", units.Width(line)+2), note)
		}
	}
}

func (p *printer) stations(title string, s *analyze.System) {
	active, leftOut := present.Shown(s)
	if len(s.Stations) > 0 {
		p.heading(title)
	}
	if len(active) > 0 {
		g := present.Stations(active)
		if u := slices.Index(g.Columns, present.Utilization); u >= 0 {
			for i, row := range g.Rows {
				row.Cells[u] = fmt.Sprintf("%s %5s", bar(active[i].Utilization), row.Cells[u])
			}
		}
		p.grid(g)
	}
	p.paragraph("  ", "  ", leftOut)
}

func (p *printer) checks(s *analyze.System) {
	p.heading("Checks")
	for _, c := range present.Checks(s) {
		p.paragraph("  ", "    ", c.Name+": "+c.Status+". "+c.Detail)
	}
}
