package text

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

func (p *printer) system(s *analyze.System) {
	if strings.Contains(s.Summary, s.Name) {
		p.paragraph("", "", s.Summary)
	} else {
		p.paragraph("", "", s.Name+": "+s.Summary)
	}
	p.alerts(s)
	p.facts("Capacity", present.CapacityFacts(s))
	observed := "Observed"
	if span := present.Span(s); span != "" {
		observed += ", " + span
	}
	if facts := present.ObservedFacts(s); len(facts) > 0 {
		p.facts(observed, facts)
		observed = "Stations"
	}
	p.stations(observed, s)
	p.ranking(s)
	if len(s.TrackRecord) > 0 {
		p.heading("Track record")
		p.grid(present.TrackRecord(s))
	}
	if len(s.Classes) > 0 {
		p.heading("Classes")
		p.grid(present.Classes(s))
	}
	if s.Replicas != nil {
		p.heading("Replicas")
		p.grid(present.Replicas(s))
		p.paragraph("  ", "  ", present.ReplicasNeeded(s.Replicas))
	}
	if fit := present.Scalability(s); fit != "" {
		p.heading("Scalability")
		p.paragraph("  ", "  ", fit)
	}
	p.checks(s)
	p.notes("Advice", s.Advice)
	p.notes("Caveats", s.Caveats)
}

func (p *printer) alerts(s *analyze.System) {
	if len(s.Alerts) == 0 {
		return
	}
	p.heading("Alerts")
	firing, ended := present.Episodes(s.Alerts)
	list := func(state string, episodes []analyze.Episode) {
		for _, e := range episodes {
			p.paragraph("  ", "    ", fmt.Sprintf("%s %s (%s), %s", state, e.Name, e.Severity, present.When(s, e)))
			p.paragraph("    ", "    ", e.Message)
		}
	}
	list("FIRING", firing)
	list("Ended", ended[:min(len(ended), maxEnded)])
	if rest := len(ended) - maxEnded; rest > 0 {
		p.paragraph("  ", "  ", "--format json also lists "+present.Plural(rest, "earlier episode")+".")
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
	active, idle := present.Active(s)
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
	if idle > 0 {
		p.paragraph("  ", "  ", "Not shown: "+present.Plural(idle, "idle device")+".")
	}
}

func (p *printer) ranking(s *analyze.System) {
	limits := present.Ranking(s)
	rated := slices.ContainsFunc(limits, func(l analyze.Limit) bool { return l.MaxThroughput.IsKnown() })
	if len(limits) == 0 {
		return
	}
	p.heading("What gives out first")
	t := units.Table{Indent: "  ", Align: "rlrrl"}
	row := func(cells ...string) {
		if !rated {
			cells = cells[:3]
		}
		t.Row(cells...)
	}
	row("", "Station", "Used, last window", "Saturates at", "Basis")
	for i, l := range limits {
		row(strconv.Itoa(i+1), units.Truncate(l.Station, nameColumns), present.Share(l.Utilization), present.Saturation(l), string(l.Basis))
	}
	p.WriteString(t.String())
	p.paragraph("  ", "  ", present.Doubling(s))
}

func (p *printer) checks(s *analyze.System) {
	p.heading("Checks")
	for _, c := range present.Checks(s) {
		p.paragraph("  ", "    ", c.Name+": "+c.Status+". "+c.Detail)
	}
}
