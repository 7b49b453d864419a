package page

import (
	"fmt"
	"html/template"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/plot"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/prediction"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	kneeHeight = 230
	// overshoot carries the rising bound a little past the knee, so that the two are seen to cross.
	overshoot = 1.1
	// minPoints is the fewest measured points that show a shape, where there is no capacity to draw.
	minPoints = 3
	// A point that is farAbove times the top of the capacity's range is not there by chance. It is a judgement.
	farAbove = 1.2
)

// A figure is a chart with its captions.
type figure struct {
	Title, Unit, XTitle string
	SVG                 template.HTML
}

// A kneeView plots throughput and response time against load.
type kneeView struct {
	Figures []figure
	Notes   []string
	// These say which marks the key must explain.
	Measured, Model, Bounds bool
	Band                    string
}

// A knee holds what both charts are drawn from. Load is N in a closed system, and λ in an open one.
type knee struct {
	system          *analyze.System
	capacity        analyze.Capacity
	points          []analyze.Point
	loadAxis        plot.Axis
	currentLoad     collect.Value // the load of the last window
	kneeLoad        collect.Value // the load at which the bounds cross; unknown if they are not drawn
	modelThroughput []plot.Point
	modelResponse   []plot.Point
	maxDuration     float64 // the longest time spent at one point
	inferred        bool    // the bottleneck is unmeasured
}

func newKneeView(s *analyze.System, curve []analyze.Point, m *prediction.Model) *kneeView {
	k := newKnee(s, curve, m)
	if s.Stale || !k.capacity.MaxThroughput.IsKnown() && len(k.points) < minPoints {
		return nil
	}
	v := &kneeView{Measured: len(k.points) > 0, Model: len(k.modelThroughput) > 1, Bounds: k.kneeLoad.IsKnown(), Notes: k.notes()}
	if _, _, ok := k.band(); ok {
		v.Band = "likely range of the capacity (90%)"
		if present.LowerBound(s) {
			v.Band = "where the capacity may lie"
		}
	}
	v.Figures = append(v.Figures, k.throughput())
	if f, ok := k.responseTime(); ok {
		v.Figures = append(v.Figures, f)
	}
	return v
}

func newKnee(s *analyze.System, curve []analyze.Point, m *prediction.Model) *knee {
	c := s.Capacity
	k := &knee{system: s, capacity: c, inferred: s.Bottleneck != nil && s.Bottleneck.Kind == collect.Unmeasured}
	if k.currentLoad, k.kneeLoad = c.Load(), c.Ceiling; c.Closed {
		k.kneeLoad = c.Knee
	}
	most := k.currentLoad.Or(0)
	for _, p := range curve {
		if k.load(p).IsKnown() && p.Throughput.Or(0) > 0 {
			k.points = append(k.points, p)
			most, k.maxDuration = max(most, k.load(p).Or(0)), max(k.maxDuration, p.Duration)
		}
	}
	if present.LowerBound(s) {
		// The other stations' bounds would promise room that may not be there, and a model would too.
		k.kneeLoad, m, most = collect.Value{}, nil, most*1.25
	}
	room := 1.15
	if c.Closed {
		room = 1.5
	}
	k.loadAxis = plot.Linear(max(most*1.03, k.kneeLoad.Or(0)*room), 6, 1, "")
	if k.kneeLoad.IsKnown() {
		k.modelThroughput, k.modelResponse = predictedCurves(m, k.loadAxis.Max)
	}
	return k
}

func (k *knee) load(p analyze.Point) collect.Value {
	if k.capacity.Closed {
		return p.Population
	}
	return p.ArrivalRate.Else(p.Throughput)
}

func loadTitle(closed bool) string {
	if closed {
		return "Load, in users"
	}
	return "Load, in requests a second"
}

// band returns the range of throughput in which the capacity lies.
func (k *knee) band() (low, high float64, ok bool) {
	low, high = k.capacity.Low.Or(math.Inf(1)), k.capacity.High.Or(0)
	if present.LowerBound(k.system) {
		low, high = k.capacity.MaxThroughput.Or(math.Inf(1)), k.capacity.High.Or(math.Inf(1))
	}
	return low, high, low < high
}

func (k *knee) notes() []string {
	var note string
	switch {
	case present.OnlyFloor(k.system):
		note = "No prediction is drawn: the measured resources allow far more load than was seen, so something else may saturate first."
	case present.LowerBound(k.system):
		note = fmt.Sprintf("No prediction is drawn: the limit of %s is not known. It has carried %s, and may carry much more.",
			present.Bottleneck(k.system), present.Rate(k.capacity.MaxThroughput))
	case k.inferred && k.system.Bursts != nil && k.system.Bursts.Throughput.IsKnown():
		note = "No metric shows this bottleneck. It was inferred from how long requests waited in bursts."
	case k.inferred:
		note = "No metric shows this bottleneck. It was inferred because requests slowed under load more than the measured resources explain."
	}
	above := ""
	if high, ok := k.capacity.High.Get(); ok && slices.ContainsFunc(k.points, func(p analyze.Point) bool { return p.Throughput.Or(0) > farAbove*high }) {
		above = "Some measured points are well above today's capacity. The replicas, the limits or the cost per request may have been different then."
	}
	return slices.DeleteFunc([]string{note, above, present.Scalability(k.system)}, func(note string) bool { return note == "" })
}

func (k *knee) throughput() figure {
	limit, most := k.capacity.MaxThroughput.Or(0), k.capacity.Throughput.Or(0)
	for _, pt := range k.points {
		most = max(most, pt.Throughput.Or(0))
	}
	low, high, banded := k.band()
	top := max(most*1.05, limit*1.12)
	if banded {
		top = max(top, min(high, limit*1.5))
	}
	p := &plot.Plot{X: k.loadAxis, Y: plot.Linear(top, 6, 1, ""), Height: kneeHeight}
	if banded {
		p.Area("band", plot.Point{Y: low}, plot.Point{X: k.loadAxis.Max, Y: high})
	}
	if at, ok := k.kneeLoad.Get(); ok {
		p.Line("bound", plot.Point{}, plot.Point{X: overshoot * at, Y: overshoot * limit})
	}
	if limit > 0 {
		p.Horizontal("bound", limit)
	}
	p.Line("model", k.modelThroughput...)
	k.marks(p, func(pt analyze.Point) collect.Value { return pt.Throughput }, k.capacity.Throughput)
	if limit > 0 {
		p.Label("strong", k.limitLabel(), pointsAlong(0, k.loadAxis.Max, limit), plot.AboveRight, plot.BelowRight, plot.AboveLeft)
	}
	description := fmt.Sprintf("Throughput against load. It is now %s, and capacity is %s.", present.Rate(k.capacity.Throughput), present.Capacity(k.system))
	return figure{"Throughput", "requests a second", loadTitle(k.capacity.Closed), p.SVG(description)}
}

func (k *knee) limitLabel() string {
	switch rate := present.Rate(k.capacity.MaxThroughput); {
	case present.LowerBound(k.system):
		return "at least " + rate
	case k.inferred:
		return "inferred capacity " + rate
	case present.Ceiling(k.system):
		return "at most about " + rate
	default:
		return "capacity " + rate
	}
}

// pointsAlong returns places on a horizontal line for a label to try, from its start to its end.
func pointsAlong(from, to, y float64) []plot.Point {
	var points []plot.Point
	for i := range 11 {
		points = append(points, plot.Point{X: from + (to-from)*float64(i)/10, Y: y})
	}
	return points
}

func (k *knee) responseTime() (figure, bool) {
	base, most := k.capacity.BaseResponseTime.Or(0), k.capacity.ResponseTime.Or(0)
	for _, pt := range k.points {
		most = max(most, pt.ResponseTime.Or(0))
	}
	measured, bounded := most > 0, k.kneeLoad.IsKnown() && base > 0
	if !measured && !bounded {
		return figure{}, false
	}
	// R ≥ N/X_max − Z
	queued := func(n float64) plot.Point {
		return plot.Point{X: n, Y: n/k.capacity.Ceiling.Or(1) - k.capacity.ThinkTime.Or(0)}
	}
	top := most * 1.1
	switch {
	case bounded && k.capacity.Closed:
		top = max(top, 2*base, min(queued(k.loadAxis.Max).Y, 12*base))
	case bounded:
		top = max(top, 5*base)
	}
	y, unit := plot.Duration(top, 6)
	p := &plot.Plot{X: k.loadAxis, Y: y, Height: kneeHeight}
	if bounded {
		p.Horizontal("bound", base)
		if k.capacity.Closed {
			n := func(r float64) float64 { return (r + k.capacity.ThinkTime.Or(0)) * k.capacity.Ceiling.Or(1) }
			p.Line("bound", queued(n(0)), queued(n(y.Max)))
		}
	}
	p.Line("model", k.modelResponse...)
	k.marks(p, func(pt analyze.Point) collect.Value { return pt.ResponseTime }, k.capacity.ResponseTime)
	if bounded {
		p.Hint("no queueing: "+units.Seconds(base), pointsAlong(k.loadAxis.Max, 0, base), plot.AboveLeft, plot.BelowLeft, plot.AboveRight, plot.BelowRight)
	}
	if !measured {
		unit += ", predicted only"
	}
	description := fmt.Sprintf("Response time against load. It is now %s, and %s with no queueing.",
		present.Seconds(k.capacity.ResponseTime), present.Seconds(k.capacity.BaseResponseTime))
	return figure{"Response time", unit, loadTitle(k.capacity.Closed), p.SVG(description)}, true
}

// marks draws what both charts have: the knee, the measured points and "you are here".
func (k *knee) marks(p *plot.Plot, read func(analyze.Point) collect.Value, now collect.Value) {
	if at, ok := k.kneeLoad.Get(); ok {
		p.Vertical("knee", at)
		text := "saturates at "
		if present.Ceiling(k.system) {
			text = "saturates by "
		}
		text += loadInWords(k.capacity.Closed, k.kneeLoad)
		top := plot.Point{X: at, Y: p.Y.Max}
		p.Label("strong", text, []plot.Point{top}, plot.Above, plot.AboveLeft, plot.AboveRight)
	}
	for _, pt := range k.points {
		if y, ok := read(pt).Get(); ok {
			// A load that was held for longer is better measured, and gets a larger dot.
			radius := 3.0
			if k.maxDuration > 0 {
				radius = 1.8 + 1.7*math.Sqrt(max(pt.Duration, 0)/k.maxDuration)
			}
			p.Dot("dot", plot.Point{X: k.load(pt).Or(0), Y: y}, radius, tooltip(pt, k.capacity.Closed))
		}
	}
	if k.currentLoad.IsKnown() && now.IsKnown() {
		here := plot.Point{X: k.currentLoad.Or(0), Y: now.Or(0)}
		p.Dot("here", here, 6.5, "The latest measurement")
		p.Label("here", "you are here", []plot.Point{here}, aroundMark...)
	}
}

var aroundMark = func() []plot.Side {
	var sides []plot.Side
	for _, distance := range []float64{6, 14, 24} {
		for _, s := range []plot.Side{plot.BelowRight, plot.AboveLeft, plot.Right, plot.Left, plot.BelowLeft, plot.AboveRight, plot.Above, plot.Below} {
			sides = append(sides, s.Away(distance))
		}
	}
	return sides
}()

func tooltip(p analyze.Point, closed bool) string {
	text := present.Rate(p.Throughput)
	if p.ResponseTime.IsKnown() {
		text += " at " + present.Seconds(p.ResponseTime)
	}
	if closed {
		text += " with " + loadInWords(true, p.Population)
	}
	return text + ", for " + units.Seconds(p.Duration)
}
