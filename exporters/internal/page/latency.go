package page

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/plot"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

// A latencyView plots percentiles against throughput.
type latencyView struct {
	Figure figure
	// These say which marks the key must explain.
	Ranges, Predicted bool
	Band              string
	// Leads is set if the system has an objective, so that this comes before the other charts.
	Leads bool
}

// A percentileLine is one percentile of the plot. The one that the objective is about is drawn strongest.
type percentileLine struct {
	name, class string
	read        func(*analyze.LatencyPoint) collect.Value
}

func percentileLines(o *analyze.Objective) []percentileLine {
	lines := []percentileLine{
		{"p50", "faint", func(p *analyze.LatencyPoint) collect.Value { return p.P50 }},
		{"p99", "faint", func(p *analyze.LatencyPoint) collect.Value { return p.P99 }},
	}
	if o == nil {
		lines[1].class = ""
		return lines
	}
	own := percentileLine{o.Name(), "", func(p *analyze.LatencyPoint) collect.Value { return p.Objective }}
	return append(slices.DeleteFunc(lines, func(l percentileLine) bool { return l.name == own.name }), own)
}

func newLatencyView(s *analyze.System, curves *analyze.Latencies) *latencyView {
	if s.Stale || len(curves.Measured) == 0 || len(curves.Measured) < minPoints && len(curves.Predicted) == 0 {
		return nil
	}
	if present.LowerBound(s) {
		curves.Predicted = nil // it would promise room that may not be there
	}
	lines, limit := percentileLines(s.Objective), cmp.Or(s.Objective, s.P99Doubles)
	p, unit := latencyPlot(s, curves, &lines[len(lines)-1], limit)
	v := &latencyView{Predicted: len(curves.Predicted) > 0, Leads: s.Objective != nil}
	if limit != nil {
		v.Band = drawLimit(p, s, limit)
	}
	for _, line := range lines {
		v.Ranges = drawPercentile(p, curves, line) || v.Ranges
	}
	if now, ok := s.Capacity.Throughput.Get(); ok {
		p.Vertical("now", now)
		p.Label("here", "you are here", []plot.Point{{X: now, Y: p.Y.Max}}, plot.Above, plot.AboveLeft, plot.AboveRight)
	}
	description := "Percentiles of the response time against throughput."
	for _, f := range present.ObjectiveFacts(s) {
		description += fmt.Sprintf(" %s: %s.", f.Label, f.Value)
	}
	v.Figure = figure{"Response time", unit, "Throughput, in requests a second", p.SVG(description)}
	return v
}

// latencyPlot returns axes that hold the loads seen and the limit. The response times of an overload would flatten all else, and are cut off.
func latencyPlot(s *analyze.System, curves *analyze.Latencies, main *percentileLine, limit *analyze.Objective) (*plot.Plot, string) {
	right := max(curves.Measured[len(curves.Measured)-1].Throughput, s.Capacity.Throughput.Or(0))
	if len(curves.Predicted) > 0 {
		right = max(right, s.Capacity.MaxThroughput.Or(0))
	}
	var slowest float64
	for i := range curves.Measured {
		slowest = max(slowest, main.read(&curves.Measured[i]).Or(0), curves.Measured[i].P99.Or(0), curves.Low[i].P99.Or(0))
	}
	top := max(1.1*slowest, 1e-6)
	if limit != nil {
		light := main.read(&curves.Measured[0]).Or(0)
		top = max(2*limit.Seconds, 1.5*light, min(top, 4*limit.Seconds))
	}
	y, unit := plot.Duration(top, 6)
	return &plot.Plot{X: plot.Linear(1.03*right, 6, 1, ""), Y: y, Height: kneeHeight}, unit
}

// drawLimit draws the objective, or twice the p99 at light load, and returns what its band means if it has one.
func drawLimit(p *plot.Plot, s *analyze.System, limit *analyze.Objective) (band string) {
	name, crossing := "objective: "+limit.String(), "missed from "
	if s.Objective == nil {
		name, crossing = "twice the p99 at light load", "p99 doubles at "
	}
	p.Horizontal("objective", limit.Seconds)
	p.Label("strong", name, pointsAlong(0, p.X.Max, limit.Seconds), plot.AboveRight, plot.BelowRight)
	if x := limit.Throughput.Or(0); x > 0 && limit.Basis != analyze.BasisLowerBound {
		p.Area("band", plot.Point{X: limit.Low.Or(x)}, plot.Point{X: limit.High.Or(x), Y: p.Y.Max})
		p.Line("knee", plot.Point{X: x}, plot.Point{X: x, Y: limit.Seconds})
		p.Label("strong", crossing+units.Rate(x), []plot.Point{{X: x, Y: limit.Seconds}}, aroundMark...)
		return "likely range of that throughput (90%)"
	}
	return ""
}

// drawPercentile draws one's prediction and measurements, and reports whether any of those is only a range.
func drawPercentile(p *plot.Plot, curves *analyze.Latencies, line percentileLine) (ranges bool) {
	var predicted, places []plot.Point
	for i := range curves.Predicted {
		if y, ok := line.read(&curves.Predicted[i]).Get(); ok {
			predicted = append(predicted, plot.Point{X: curves.Predicted[i].Throughput, Y: y})
		}
	}
	p.Line("model "+line.class, predicted...)
	for i := range curves.Measured {
		x, at, low, high := curves.Measured[i].Throughput, line.read(&curves.Measured[i]), line.read(&curves.Low[i]), line.read(&curves.High[i])
		if text := present.Percentile(at, low, high); text != present.Seconds(at) && line.class == "" {
			p.Line("range", plot.Point{X: x, Y: low.Or(0)}, plot.Point{X: x, Y: high.Or(p.Y.Max)})
			ranges = true
		}
		if y, ok := at.Get(); ok {
			p.Dot("dot "+line.class, plot.Point{X: x, Y: y}, 3, fmt.Sprintf("%s at %s: %s", line.name, units.Rate(x), present.Percentile(at, low, high)))
			places = append(places, plot.Point{X: x, Y: y})
		}
	}
	if len(predicted) > 0 {
		places = slices.DeleteFunc(predicted, func(at plot.Point) bool { return at.Y > 0.9*p.Y.Max })
	}
	// The lines are furthest apart at their upper ends.
	if slices.Reverse(places); len(places) > 0 {
		p.Label("", line.name, places, plot.Left, plot.AboveLeft, plot.Right)
	}
	return ranges
}
