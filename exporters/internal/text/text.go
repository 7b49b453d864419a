// Package text renders a report for a terminal.
package text

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	maxDetailed    = 3  // systems of a fleet that are shown in full
	maxEnded       = 10 // past episodes listed for a system
	nameColumns    = 40
	barCells       = 10
	fullBar        = 0.995 // the least ratio that rounds to 100%
	minNoteColumns = 24    // with less room beside its figure, a note goes on the next line
)

// Render returns the report as text that fits width columns wherever it can be broken.
func Render(r analyze.Report, width int) string {
	p := &printer{width: width}
	switch systems := present.ByHeadroom(r.Systems); len(systems) {
	case 0:
		p.paragraph("", "", "There is nothing to report: no system was seen for two samples.")
	case 1:
		p.system(systems[0])
	default:
		p.fleet(systems)
	}
	p.sources(r.Sources)
	p.notes("Caveats on the input", r.Caveats)
	return p.String()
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

func (p *printer) fleet(systems []*analyze.System) {
	p.paragraph("", "", present.Headline(systems))
	p.WriteString("\n")
	t := units.Table{Indent: "  ", Align: "lrrrll"}
	t.Row("System", "Load ratio", "Throughput", "Capacity", "Bottleneck", "Alerts")
	for _, s := range systems {
		t.Row(s.Name, bar(s.Capacity.LoadRatio)+fmt.Sprintf(" %5s", present.Load(s)), present.Rate(s.Capacity.Throughput),
			present.Capacity(s), units.Truncate(present.Bottleneck(s), nameColumns), present.State(s))
	}
	p.WriteString(t.String())
	for _, s := range systems[:min(len(systems), maxDetailed)] {
		title := "── " + units.Printable(s.Name) + " "
		p.WriteString("\n" + title + strings.Repeat("─", max(p.width-units.Width(title), 0)) + "\n\n")
		p.system(s)
	}
	if rest := len(systems) - maxDetailed; rest > 0 {
		p.heading("For the figures and caveats of " + present.Plural(rest, "more system") + ", use --format json.")
	}
}

func (p *printer) sources(sources []analyze.Source) {
	var notes []collect.Note
	for _, s := range sources {
		if !s.Up && s.Error != "" {
			notes = append(notes, collect.Note{Message: s.Name + " is down: " + s.Error})
		}
		if s.Dropped > 0 {
			notes = append(notes, collect.Note{Message: present.Dropped(s)})
		}
	}
	p.notes("Sources", notes)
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
		name := units.Truncate(units.Printable(r.Name), nameColumns)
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
