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
	"github.com/oplawd/oplawd/internal/units"
)

const (
	kneeHeight = 230
	// overshoot carries the rising bound a little past the knee, so that the two are seen to cross.
	overshoot = 1.1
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
	s        *analyze.System
	c        analyze.Capacity
	points   []analyze.Point
	x        plot.Axis
	now      collect.Value // the load of the last window
	at       collect.Value // the load at which the bounds cross; unknown if they are not drawn
	modelX   []plot.Point
	modelR   []plot.Point
	longest  float64 // the longest time spent at one point
	inferred bool    // the bottleneck is unmeasured
}

func newKneeView(s *analyze.System, curve []analyze.Point, m *model) *kneeView {
	k := newKnee(s, curve, m)
	if s.Stale || !k.c.MaxThroughput.IsKnown() && len(k.points) < 3 {
		return nil
	}
	v := &kneeView{Measured: len(k.points) > 0, Model: len(k.modelX) > 1, Bounds: k.at.IsKnown(), Notes: k.notes()}
	if _, _, ok := k.band(); ok {
		v.Band = "90% interval of the capacity"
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

func newKnee(s *analyze.System, curve []analyze.Point, m *model) *knee {
	c := s.Capacity
	k := &knee{s: s, c: c, inferred: s.Bottleneck != nil && s.Bottleneck.Kind == collect.Unmeasured}
	if c.Closed {
		k.now, k.at = c.Population, c.Knee
	} else {
		k.now, k.at = offeredLoad(s), c.Ceiling
	}
	most := k.now.Or(0)
	for _, p := range curve {
		if k.load(p).IsKnown() && p.Throughput.Or(0) > 0 {
			k.points = append(k.points, p)
			most, k.longest = max(most, k.load(p).Or(0)), max(k.longest, p.Duration)
		}
	}
	if present.LowerBound(s) {
		// The other stations' bounds would promise room that may not be there, and a model would too.
		k.at, m, most = collect.Value{}, nil, most*1.25
	}
	room := 1.15
	if c.Closed {
		room = 1.5
	}
	k.x = plot.Linear(max(most*1.03, k.at.Or(0)*room), 6, 1, "")
	if k.at.IsKnown() {
		k.modelX, k.modelR = m.curves(k.x.Max)
	}
	return k
}

// offeredLoad is λ in the last window of an open system.
func offeredLoad(s *analyze.System) collect.Value {
	c := s.Capacity
	if s.Observed.ArrivalRate.IsKnown() && !present.LowerBound(s) {
		return c.LoadRatio.Mul(c.Ceiling).Else(c.Throughput)
	}
	return c.Throughput
}

func (k *knee) load(p analyze.Point) collect.Value {
	if k.c.Closed {
		return p.Population
	}
	return p.ArrivalRate.Else(p.Throughput)
}

func loadTitle(closed bool) string {
	if closed {
		return "Population N: users waiting or thinking"
	}
	return "Offered load λ: requests a second"
}

// band returns the range of throughput in which the capacity lies.
func (k *knee) band() (low, high float64, ok bool) {
	low, high = k.c.Low.Or(math.Inf(1)), k.c.High.Or(0)
	if present.LowerBound(k.s) {
		low, high = k.c.MaxThroughput.Or(math.Inf(1)), k.c.High.Or(math.Inf(1))
	}
	return low, high, low < high
}

func (k *knee) notes() []string {
	var notes []string
	switch {
	case present.LowerBound(k.s):
		notes = append(notes, fmt.Sprintf("No knee is drawn: %s has not been seen to saturate, and how busy it looks does not tell its limit. "+
			"It has carried %s, and may carry much more.", present.Bottleneck(k.s), present.Rate(k.c.MaxThroughput)))
	case k.inferred:
		notes = append(notes, "No counter shows this limit. It is inferred from how the system slowed under load, beyond what the measured stations explain.")
	}
	// These two caveats explain dots that stray from the curve.
	notes = append(notes, present.Caveat(k.s, "unmeasured-time"), present.Caveat(k.s, "timer-misses-queue"), present.Scalability(k.s))
	return slices.DeleteFunc(notes, func(note string) bool { return note == "" })
}

func (k *knee) throughput() figure {
	limit, most := k.c.MaxThroughput.Or(0), k.c.Throughput.Or(0)
	for _, pt := range k.points {
		most = max(most, pt.Throughput.Or(0))
	}
	low, high, banded := k.band()
	top := max(most*1.05, limit*1.12)
	if banded {
		top = max(top, min(high, limit*1.5))
	}
	p := &plot.Plot{X: k.x, Y: plot.Linear(top, 6, 1, ""), Height: kneeHeight}
	if banded {
		p.Area("band", plot.Point{Y: low}, plot.Point{X: k.x.Max, Y: high})
	}
	if at, ok := k.at.Get(); ok {
		p.Line("bound", plot.Point{}, plot.Point{X: overshoot * at, Y: overshoot * limit})
	}
	if limit > 0 {
		p.Horizontal("bound", limit)
	}
	p.Line("model", k.modelX...)
	k.marks(p, func(pt analyze.Point) collect.Value { return pt.Throughput }, k.c.Throughput)
	if limit > 0 {
		p.Label("strong", k.limitLabel(), along(0, k.x.Max, limit), plot.AboveRight, plot.BelowRight, plot.AboveLeft)
	}
	description := fmt.Sprintf("Throughput against load. It is now %s, and capacity is %s.", present.Rate(k.c.Throughput), present.Capacity(k.s))
	return figure{"Throughput", "requests a second", loadTitle(k.c.Closed), p.SVG(description)}
}

func (k *knee) limitLabel() string {
	switch rate := present.Rate(k.c.MaxThroughput); {
	case present.LowerBound(k.s):
		return "at least " + rate
	case k.inferred:
		return "inferred limit " + rate
	case present.Ceiling(k.s):
		return "at most about " + rate
	default:
		return units.Truncate(units.Printable(present.Bottleneck(k.s)), 14) + " limit " + rate
	}
}

// along returns places on a horizontal line for a label to try, from its start to its end.
func along(from, to, y float64) []plot.Point {
	var points []plot.Point
	for i := range 11 {
		points = append(points, plot.Point{X: from + (to-from)*float64(i)/10, Y: y})
	}
	return points
}

func (k *knee) responseTime() (figure, bool) {
	base, most := k.c.BaseResponseTime.Or(0), k.c.ResponseTime.Or(0)
	for _, pt := range k.points {
		most = max(most, pt.ResponseTime.Or(0))
	}
	measured, bounded := most > 0, k.at.IsKnown() && base > 0
	if !measured && !bounded {
		return figure{}, false
	}
	// R ≥ N/X_max − Z
	queued := func(n float64) plot.Point { return plot.Point{X: n, Y: n/k.c.Ceiling.Or(1) - k.c.ThinkTime.Or(0)} }
	top := most * 1.1
	switch {
	case bounded && k.c.Closed:
		top = max(top, 2*base, min(queued(k.x.Max).Y, 12*base))
	case bounded:
		top = max(top, 5*base)
	}
	y, unit := plot.Duration(top, 6)
	p := &plot.Plot{X: k.x, Y: y, Height: kneeHeight}
	if bounded {
		p.Horizontal("bound", base)
		if k.c.Closed {
			n := func(r float64) float64 { return (r + k.c.ThinkTime.Or(0)) * k.c.Ceiling.Or(1) }
			p.Line("bound", queued(n(0)), queued(n(y.Max)))
		}
	}
	p.Line("model", k.modelR...)
	k.marks(p, func(pt analyze.Point) collect.Value { return pt.ResponseTime }, k.c.ResponseTime)
	if bounded {
		p.Hint("base "+units.Seconds(base), along(k.x.Max, 0, base), plot.AboveLeft, plot.BelowLeft, plot.AboveRight, plot.BelowRight)
	}
	if !measured {
		unit += ", modelled only"
	}
	description := fmt.Sprintf("Response time against load. It is now %s, and %s with no queueing.",
		present.Seconds(k.c.ResponseTime), present.Seconds(k.c.BaseResponseTime))
	return figure{"Response time", unit, loadTitle(k.c.Closed), p.SVG(description)}, true
}

// marks draws what both charts have: the knee, the measured points and "you are here".
func (k *knee) marks(p *plot.Plot, read func(analyze.Point) collect.Value, now collect.Value) {
	if at, ok := k.at.Get(); ok {
		p.Vertical("knee", at)
		text := "knee"
		switch {
		case k.c.Knee.IsKnown() && present.Ceiling(k.s):
			text += ", N* " + present.Knee(k.s)
		case k.c.Knee.IsKnown():
			text += ", N* = " + present.Knee(k.s)
		}
		top := plot.Point{X: at, Y: p.Y.Max}
		p.Label("strong", text, []plot.Point{top}, plot.Above, plot.AboveLeft, plot.AboveRight)
	}
	for _, pt := range k.points {
		if y, ok := read(pt).Get(); ok {
			// A level that was held for longer is the surer, and the larger.
			radius := 3.0
			if k.longest > 0 {
				radius = 1.8 + 1.7*math.Sqrt(max(pt.Duration, 0)/k.longest)
			}
			p.Dot("dot", plot.Point{X: k.load(pt).Or(0), Y: y}, radius, tip(pt, k.c.Closed))
		}
	}
	if k.now.IsKnown() && now.IsKnown() {
		here := plot.Point{X: k.now.Or(0), Y: now.Or(0)}
		p.Dot("here", here, 6.5, "The last window")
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

func tip(p analyze.Point, closed bool) string {
	text := present.Rate(p.Throughput)
	if p.ResponseTime.IsKnown() {
		text += " at " + present.Seconds(p.ResponseTime)
	}
	if closed {
		text += " with N = " + present.Number(p.Population)
	}
	return text + ", for " + units.Seconds(p.Duration)
}
