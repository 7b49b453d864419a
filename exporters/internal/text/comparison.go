package text

import (
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/comparison"
	"github.com/oplawd/oplawd/internal/units"
)

// comparedSystems is the most that are given in full.
const comparedSystems = 10

// RenderComparison returns what changed, as text that fits width columns wherever it can be broken.
func RenderComparison(r *comparison.Report, width int) string {
	p := &printer{width: width}
	full, rest := present.Compared(r, comparedSystems)
	for i := range full {
		p.paragraph("", "", full[i].Summary)
		p.WriteString("\n")
		p.fitted(func(columns int) string {
			t := units.Table{Indent: "  ", Align: "lrrrl"}
			t.Row("", "Before", "After", "Change", "Interval")
			for _, c := range present.Changes(&full[i]) {
				t.Row(present.Shorten(c.Figure, columns), c.Before, c.After, c.Change, c.Interval)
			}
			return t.String() + "\n"
		})
	}
	if rest != "" {
		p.paragraph("", "", rest)
	}
	p.paragraph("", "", present.ChangesKey)
	p.paragraph("Before: ", "        ", present.Side(r.Before))
	p.paragraph("After:  ", "        ", present.Side(r.After))
	p.notes("Caveats", r.Caveats)
	return p.String()
}
