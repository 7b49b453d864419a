package page

import (
	"cmp"
	"io"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/plot"
	"github.com/oplawd/oplawd/exporters/internal/present"
	compared "github.com/oplawd/oplawd/internal/comparison"
)

// A comparisonView is what changed, system by system.
type comparisonView struct {
	Before, After, Key, Rest string
	Systems                  []comparedView
}

type comparedView struct {
	Name, Summary string
	Changes       []present.ChangeRow
	Figures       []figure
}

// WriteComparison writes what changed as one file that needs no network and no script.
func WriteComparison(w io.Writer, r *compared.Report) error {
	full, rest := present.Compared(r, maxDetailed)
	v := &comparisonView{Before: present.Side(r.Before), After: present.Side(r.After), Key: present.ChangesKey, Rest: rest}
	for i := range full {
		s := &full[i]
		view := comparedView{Name: s.Name, Summary: s.Summary, Changes: present.Changes(s)}
		if f, ok := bothCurves(s.Curves); ok {
			view.Figures = []figure{f}
		}
		v.Systems = append(v.Systems, view)
	}
	d := newDocument(analyze.Report{Caveats: r.Caveats}, "")
	d.Title, d.Empty, d.Policy, d.Comparison = "What changed · oplawd", false, d.Policy+"; form-action 'none'", v
	return templates().ExecuteTemplate(w, "document", d)
}

// bothCurves plots the response time of both runs against their throughput.
func bothCurves(curves [2][]analyze.Point) (figure, bool) {
	var lines [2][]plot.Point
	var most plot.Point
	for run, curve := range curves {
		for _, p := range curve {
			if r, ok := p.ResponseTime.Get(); ok {
				lines[run] = append(lines[run], plot.Point{X: p.Throughput.Or(0), Y: r})
				most = plot.Point{X: max(most.X, p.Throughput.Or(0)), Y: max(most.Y, r)}
			}
		}
	}
	if len(lines[0]) == 0 || len(lines[1]) == 0 {
		return figure{}, false
	}
	y, unit := plot.Duration(most.Y*overshoot, 4)
	p := &plot.Plot{X: plot.Linear(most.X*overshoot, 6, 1, ""), Y: y, Height: kneeHeight}
	for run, style := range [...]struct{ name, dot, label string }{{"before", "dot", "strong"}, {"after", "after", "here"}} {
		for _, at := range lines[run] {
			p.Dot(style.dot, at, 4, style.name+": "+present.Seconds(collect.Known(at.Y))+" at "+present.Rate(collect.Known(at.X)))
		}
		slices.SortFunc(lines[run], func(a, b plot.Point) int { return cmp.Compare(b.X, a.X) })
		p.Label(style.label, style.name, lines[run], plot.Right, plot.Above, plot.Below, plot.Left)
	}
	return figure{
		Title: "Response time", Unit: unit, XTitle: "Throughput, requests a second",
		SVG: p.SVG("Response time against throughput, before and after."),
	}, true
}
