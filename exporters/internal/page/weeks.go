package page

import (
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/plot"
	"github.com/oplawd/oplawd/exporters/internal/present"
)

// A weeksView plots the weeks of load under the capacity, and the outlook after them.
type weeksView struct {
	Figure figure
	// Limit names the line that the load must stay under. It is empty if there is none.
	Limit string
	Ahead bool
}

func newWeeksView(s *analyze.System, h analyze.History) *weeksView {
	if len(h.Hours) == 0 || s.Peak == nil || !present.Dated(h.Hours[0].From) {
		return nil
	}
	counted := s.Peak.Throughput.IsKnown()
	limit := s.Capacity.ScaledThroughput.Else(s.Capacity.Ceiling)
	v := &weeksView{Ahead: len(h.Ahead) > 0, Figure: figure{Title: "Load", Unit: "requests a second, in each hour's busiest 15 minutes"}}
	switch {
	case !counted:
		v.Figure.Unit, v.Limit, limit = "use of the busiest resource, in each hour's busiest 15 minutes", "full", s.Peak.LoadRatio.Div(s.Peak.LoadRatio)
	case s.Outlook != nil && s.Outlook.Limit.IsKnown() && s.Outlook.Limit != limit:
		v.Limit, limit = "the objective's limit", s.Outlook.Limit
	case present.Scales(s):
		v.Limit = "capacity with autoscaling"
	case limit.IsKnown():
		v.Limit = "today's capacity"
	}

	from, to, most := h.Hours[0].From, h.Hours[len(h.Hours)-1].To, limit.Or(0)
	var runs [][]plot.Point
	for i, hour := range h.Hours {
		if i == 0 || hour.From.After(h.Hours[i-1].To) {
			runs = append(runs, nil)
		}
		load := hour.Throughput.Else(hour.LoadRatio).Or(0)
		runs[len(runs)-1], most = append(runs[len(runs)-1], plot.Point{X: plot.Seconds(hour.From), Y: load}), max(most, load)
	}
	var peaks, lows, highs []plot.Point
	limits := []plot.Point{{X: plot.Seconds(from), Y: limit.Or(0)}}
	for _, f := range h.Ahead {
		x := plot.Seconds(f.At)
		peaks, limits = append(peaks, plot.Point{X: x, Y: f.Peak.Or(0)}), append(limits, plot.Point{X: x, Y: f.Limit.Or(0)})
		lows, highs = append(lows, plot.Point{X: x, Y: f.Low.Or(0)}), append(highs, plot.Point{X: x, Y: f.High.Or(0)})
		to, most = f.At, max(most, f.Peak.Or(0))
	}
	p := &plot.Plot{X: plot.Time(from, to), Y: plot.Linear(most*overshoot, 5, 1, ""), Height: kneeHeight}
	if !counted {
		p.Y = plot.Linear(most, 5, 0.01, "%")
	}
	slices.Reverse(lows)
	p.Shade("band", append(highs, lows...)...)
	for _, run := range runs {
		p.Line("series thin", run...)
	}
	p.Line("model", peaks...)
	if v.Limit != "" {
		p.Line("bound", append(limits, plot.Point{X: p.X.Max, Y: limits[len(limits)-1].Y})...)
		p.Label("", v.Limit, pointsAlong(p.X.Min, p.X.Max, limit.Or(0)), plot.AboveRight, plot.BelowRight)
	}
	if o := s.Outlook; o != nil && o.TimeToFull.Or(0) > 0 {
		full := plot.Point{X: plot.Seconds(s.To) + o.TimeToFull.Or(0), Y: p.Y.Max}
		p.Vertical("knee", full.X)
		p.Label("strong", "full", []plot.Point{full}, plot.Above, plot.AboveLeft)
	}
	v.Figure.SVG = p.SVG("Weeks of load, and the outlook. " + s.Summary)
	return v
}
