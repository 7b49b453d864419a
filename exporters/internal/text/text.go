// Package text renders a report for a terminal.
package text

import (
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	screenLines    = 24 // of the first screen, where the terminal's are not known
	maxEnded       = 10 // past episodes listed for a system
	nameColumns    = 40
	barCells       = 10
	fullBar        = 0.995 // the least ratio that rounds to 100%
	minNoteColumns = 24    // with less room beside its figure, a note goes on the next line
)

// Render returns the report as text that fits width columns wherever it can be broken: one screen, and the rest under it.
// Of several systems the rest is only a few more answers, unless full is set.
func Render(r analyze.Report, width int, full bool) string {
	p, sources := &printer{width: width}, sourceNotes(r.Sources)
	switch systems := present.ByHeadroom(r.Systems); {
	case len(systems) == 0:
		p.paragraph("", "", "There is nothing to report: no system has two samples yet.")
	case len(systems) == 1:
		p.system(systems[0], full, countInputNotes(r)...)
	case full:
		p.wholeFleet(systems)
	default:
		p.fleet(systems, countInputNotes(r)...)
		if more := len(sources) - maxListed; more > 1 {
			sources = append(sources[:maxListed], collect.Note{Message: "--full lists " + present.Plural(more, "more note") + "."})
		}
	}
	p.notes("Sources", sources)
	p.notes("Notes on the input", r.Caveats)
	return p.String()
}

// Screen is Render for a terminal of so many lines, where more would scroll the answer out of sight.
// It stops after the first screen unless everything fits.
func Screen(r analyze.Report, width, lines int) string {
	if all := Render(r, width, false); len(r.Systems) == 0 || strings.Count(all, "\n") <= lines {
		return all
	}
	p := &printer{width: width}
	if systems := present.ByHeadroom(r.Systems); len(systems) == 1 {
		p.answer(systems[0], lines, pointer{where: withFull, others: append([]string{"all figures"}, countInputNotes(r)...)})
	} else {
		p.fleetScreen(systems, lines, countInputNotes(r)...)
	}
	return p.String()
}

// countInputNotes returns "2 notes on the input", or nothing.
func countInputNotes(r analyze.Report) []string {
	if n := len(sourceNotes(r.Sources)) + len(r.Caveats); n > 0 {
		return []string{present.Plural(n, "note") + " on the input"}
	}
	return nil
}

type printer struct {
	strings.Builder
	width int
}

// paragraph wraps text, starting its first line with first and the others with rest.
func (p *printer) paragraph(first, rest, text string) {
	for _, line := range units.Wrap(units.Printable(text), p.width-units.Width(rest)) {
		p.WriteString(first + line + "\n")
		first = rest
	}
}

// linesOf returns the lines that something would take, and prints nothing.
func (p *printer) linesOf(draw func(*printer)) int {
	trial := printer{width: p.width}
	draw(&trial)
	return strings.Count(trial.String(), "\n")
}

func (p *printer) endScreen() { p.heading(strings.Repeat("┄", p.width)) }

func (p *printer) heading(title string) {
	p.WriteString("\n")
	p.paragraph("", "", title)
}

func (p *printer) notes(title string, notes []collect.Note) {
	if len(notes) > 0 {
		p.heading(title)
	}
	for _, n := range notes {
		p.paragraph("  - ", "    ", n.Message)
	}
}

// rule starts a system's part of the report.
func (p *printer) rule(name string) {
	title := "── " + units.Printable(name) + " "
	p.WriteString("\n" + title + strings.Repeat("─", max(p.width-units.Width(title), 0)) + "\n\n")
}

func sourceNotes(sources []analyze.Source) (notes []collect.Note) {
	for _, s := range sources {
		if !s.Up && s.Error != "" {
			notes = append(notes, collect.Note{Message: s.Name + " is down: " + s.Error})
		}
		if s.Dropped > 0 {
			notes = append(notes, collect.Note{Message: present.Dropped(s)})
		}
	}
	return notes
}

// bar draws a ratio; it is full only at 100%, and empty only near zero.
func bar(ratio collect.Value) string {
	x, ok := ratio.Get()
	if !ok {
		return strings.Repeat(" ", barCells)
	}
	n := int(math.Round(min(max(x, 0), 1) * barCells))
	if x < fullBar {
		n = min(n, barCells-1)
	}
	return strings.Repeat("█", n) + strings.Repeat("░", barCells-n)
}

// grid prints g as one table, or as several with the same rows if it is too wide.
func (p *printer) grid(g present.Grid) {
	names := []string{g.Of}
	for _, r := range g.Rows {
		name := present.Shorten(r.Name, nameColumns)
		if r.Note != "" {
			name += " (" + r.Note + ")"
		}
		names = append(names, name)
	}
	for from := 0; ; {
		to := min(from+1, len(g.Columns))
		for to < len(g.Columns) && widest(table(g, names, from, to+1)) <= p.width {
			to++
		}
		p.WriteString(table(g, names, from, to))
		if from = to; from == len(g.Columns) {
			return
		}
		p.WriteString("\n")
	}
}

func table(g present.Grid, names []string, from, to int) string {
	t := units.Table{Indent: "  ", Align: "l" + strings.Repeat("r", to-from)}
	head := []string{names[0]}
	for _, c := range g.Columns[from:to] {
		head = append(head, strings.TrimSpace(c.Title+" "+c.Symbol))
	}
	t.Row(head...)
	for i, r := range g.Rows {
		t.Row(slices.Concat(names[i+1:i+2], r.Cells[from:to])...)
	}
	return t.String()
}

func widest(text string) int {
	n := 0
	for line := range strings.SplitSeq(text, "\n") {
		n = max(n, units.Width(line))
	}
	return n
}
