package text

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	screenLines  = 24
	firstLimits  = 3
	leastCaveats = 2 // shown even if they overrun the screen
)

// answer prints the first screen of a system, and returns the caveats that it had no room for.
// It ends by counting those, its ended alerts and whatever else is given, after the words in where.
func (p *printer) answer(s *analyze.System, where string, others ...string) (rest []collect.Note) {
	top := p.Len()
	if strings.Contains(s.Summary, s.Name) {
		p.paragraph("", "", s.Summary)
	} else {
		p.paragraph("", "", s.Name+": "+s.Summary)
	}
	if present.Scales(s) {
		p.paragraph("", "", fmt.Sprintf("Load is %s of %s now, and %s at the autoscalers' maximum.", present.Load(s), present.Capacity(s), present.Scaled(s)))
	}
	firing, ended := present.Episodes(s.Alerts)
	p.episodes("Alerts", "FIRING", s, firing)
	if limits := present.Ranking(s); len(limits) > 0 {
		p.ranking("What gives out first", limits[:min(len(limits), firstLimits)])
		p.paragraph("  ", "  ", present.Doubling(s))
	}
	p.notes("Advice", s.Advice)

	room := screenLines - 1 - strings.Count(p.String()[top:], "\n") // the last line is for what is left
	shown := min(len(s.Caveats), leastCaveats)
	for shown < len(s.Caveats) && p.linesOf(s.Caveats[:shown+1]) <= room {
		shown++
	}
	p.notes("Caveats", s.Caveats[:shown])
	if rest = s.Caveats[shown:]; len(rest) > 0 {
		others = append(others, present.Plural(len(rest), "more caveat"))
	}
	if len(ended) > 0 {
		others = append(others, present.Plural(len(ended), "alert")+" that ended")
	}
	if len(others) > 0 {
		p.paragraph("", "", where+strings.Join(others, ", ")+".")
	}
	return rest
}

// linesOf returns the lines that notes take, with their heading.
func (p *printer) linesOf(notes []collect.Note) int {
	trial := printer{width: p.width}
	trial.notes("Notes", notes)
	return strings.Count(trial.String(), "\n")
}

func (p *printer) episodes(title, state string, s *analyze.System, episodes []analyze.Episode) {
	if len(episodes) > 0 {
		p.heading(title)
	}
	for _, e := range episodes {
		p.paragraph("  ", "    ", fmt.Sprintf("%s %s (%s), %s", state, e.Name, e.Severity, present.When(s, e)))
		p.paragraph("    ", "    ", e.Message)
	}
}

func (p *printer) ranking(title string, limits []analyze.Limit) {
	rated := slices.ContainsFunc(limits, func(l analyze.Limit) bool { return l.MaxThroughput.IsKnown() })
	p.heading(title)
	t := units.Table{Indent: "  ", Align: "rlrrl"}
	row := func(cells ...string) {
		if !rated {
			cells = cells[:3]
		}
		t.Row(cells...)
	}
	row("", "Station", "Used, last window", "Saturates at", "Basis")
	for i, l := range limits {
		row(strconv.Itoa(i+1), present.Shorten(l.Station, nameColumns), present.Share(l.Utilization), present.Saturation(l), string(l.Basis))
	}
	p.WriteString(t.String())
}
