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
	maxListed   = 20 // rows of the overview
	leastListed = 3  // rows that the first screen has, however little room is left
	maxAnswers  = 3  // systems whose answer is given
)

// fleet prints the first screen, and under it further systems and the answers of the next with something to say.
func (p *printer) fleet(systems []*analyze.System, others ...string) {
	unlisted := p.fleetScreen(systems, screenLines, others...)
	listed, _ := present.Fold(systems)
	causes := slices.DeleteFunc(slices.Clone(listed[1:]), func(s *analyze.System) bool { return !present.Cause(s) })
	if len(unlisted)+len(causes) == 0 {
		return
	}
	p.endScreen()
	if more, rest := present.Pick(unlisted, maxListed); len(more) > 0 {
		p.overview(more)
		p.unlisted(rest, nil)
	}
	for _, s := range causes[:min(len(causes), maxAnswers-1)] {
		p.rule(s.Name)
		p.answer(s, screenLines, pointer{where: withFull})
	}
}

// fleetScreen prints as much of the overview as leaves room for the tightest system's answer, and then that.
// It returns the systems that are worth a row and got none.
func (p *printer) fleetScreen(systems []*analyze.System, lines int, others ...string) (unlisted []*analyze.System) {
	listed, folded := present.Fold(systems)
	hint := "--system NAME shows one system"
	if first := present.Namespace(systems[0]); slices.ContainsFunc(systems, func(s *analyze.System) bool { return present.Namespace(s) != first }) {
		hint += ", --namespace NS one namespace"
	}
	hint += ", and --full everything"
	if len(others) > 0 {
		hint += ", including " + strings.Join(others, ", ")
	}
	top := func(p *printer, rows int) []*analyze.System {
		picked, rest := present.Pick(listed, rows)
		p.paragraph("", "", present.Headline(systems))
		p.overview(picked)
		p.unlisted(rest, folded)
		p.paragraph("  ", "  ", hint+".")
		p.WriteString("\n")
		return rest
	}
	room := func(rows int) int { return lines - p.linesOf(func(p *printer) { top(p, rows) }) }
	rest := pointer{where: withFull}
	least := p.linesOf(func(p *printer) { p.answer(listed[0], 0, rest) })
	rows := min(len(listed), maxListed)
	for rows > leastListed && room(rows) < least {
		rows--
	}
	unlisted = top(p, rows)
	p.answer(listed[0], room(rows), rest)
	return unlisted
}

// unlisted counts the systems that found no room in the overview, and those with nothing to say.
func (p *printer) unlisted(crowdedOut, folded []*analyze.System) {
	var counts []string
	if len(crowdedOut) > 0 {
		counts = append(counts, present.Plural(len(crowdedOut), "more system"))
	}
	if len(folded) > 0 {
		counts = append(counts, present.Plural(len(folded), "system")+" with no alert and no sign of high load")
	}
	if len(counts) > 0 {
		p.paragraph("  ", "  ", "Not listed: "+strings.Join(counts, ", and ")+".")
	}
}

// wholeFleet lists every system, and prints each in full.
func (p *printer) wholeFleet(systems []*analyze.System) {
	p.paragraph("", "", present.Headline(systems))
	p.overview(systems)
	for _, s := range systems {
		p.rule(s.Name)
		p.system(s, true)
	}
}

// An overviewLayout is what the overview gives up to fit the width.
type overviewLayout struct {
	// worstAlertOnly only counts the other alerts.
	worstAlertOnly, noBar, noLoad bool
	bottleneckColumns             int
}

// overview prints the fullest layout that fits, or else the narrowest.
func (p *printer) overview(systems []*analyze.System) {
	l := overviewLayout{bottleneckColumns: nameColumns}
	tooWide := func() bool { return widest(l.table(systems)) > p.width }
	l.worstAlertOnly = tooWide()
	for l.bottleneckColumns > nameColumns/2 && tooWide() {
		l.bottleneckColumns--
	}
	l.noBar = tooWide()
	l.noLoad = tooWide()
	p.WriteString("\n" + l.table(systems))
}

// table leaves out the columns that are empty.
func (l overviewLayout) table(systems []*analyze.System) string {
	columns := []struct {
		title, align string
		shown        bool
		cell         func(*analyze.System) string
	}{
		{"System", "l", true, func(s *analyze.System) string { return s.Name }},
		{"Objective", "r", slices.ContainsFunc(systems, present.HasObjective), present.ObjectiveLoad},
		{"Capacity used", "r", true, l.load},
		{"At peak", "r", slices.ContainsFunc(systems, present.HasPeak), present.AtPeak},
		{"Reaches capacity", "r", slices.ContainsFunc(systems, present.HasDate), present.FullOn},
		{"Load", "r", !l.noLoad, present.Offered},
		{"Capacity", "r", true, present.Capacity},
		{"With autoscaling", "r", slices.ContainsFunc(systems, present.Scales), present.Scaled},
		{"Bottleneck", "l", true, func(s *analyze.System) string { return present.Shorten(present.Bottleneck(s), l.bottleneckColumns) }},
		{"Alerts", "l", slices.ContainsFunc(systems, func(s *analyze.System) bool { return present.State(s) != "" }), l.state},
	}
	t, rows := units.Table{Indent: "  "}, make([][]string, 1+len(systems))
	for _, c := range columns {
		if c.shown {
			t.Align, rows[0] = t.Align+c.align, append(rows[0], c.title)
			for i, s := range systems {
				rows[i+1] = append(rows[i+1], c.cell(s))
			}
		}
	}
	for _, row := range rows {
		t.Row(row...)
	}
	return t.String()
}

func (l overviewLayout) load(s *analyze.System) string {
	if l.noBar {
		return present.Load(s)
	}
	return fmt.Sprintf("%s %5s", bar(s.Capacity.LoadRatio), present.Load(s))
}

func (l overviewLayout) state(s *analyze.System) string {
	state := present.State(s)
	if first, _, several := strings.Cut(state, ", "); several && l.worstAlertOnly {
		return fmt.Sprintf("%s +%d", first, strings.Count(state, ", "))
	}
	return state
}
