// Package plot draws charts as inline SVG.
//
// A chart has a fixed height and the width of its container. Horizontal places are
// percentages, so type and marks keep their size from a phone to a desktop.
package plot

import (
	"fmt"
	"html"
	"html/template"
	"math"
	"strings"
)

// A Point is a place in the units of the axes.
type Point struct{ X, Y float64 }

// A Plot is a chart being drawn. What is added later is painted on top. Classes are the page's CSS classes.
type Plot struct {
	X, Y   Axis
	Height float64

	under, paths, over strings.Builder
	strokes            [][2]place
	dots               []dot
	labels             []label
}

// A place is a position on the chart. It has x as a fraction of the width, and y in pixels from the top.
type place struct{ x, y float64 }

type dot struct {
	place
	radius float64
}

func (p *Plot) place(pt Point) place {
	// Far outside the frame is as good as infinitely far, and keeps the numbers short.
	limit := func(f float64) float64 {
		if math.IsNaN(f) {
			return -100
		}
		return min(max(f, -100), 100)
	}
	return place{limit(p.X.Fraction(pt.X)), (1 - limit(p.Y.Fraction(pt.Y))) * p.Height}
}

func (p *Plot) inside(at place) bool {
	return at.x >= -1e-9 && at.x <= 1+1e-9 && at.y >= -1e-6 && at.y <= p.Height+1e-6
}

// Line joins the points, and is cut off at the frame.
func (p *Plot) Line(class string, points ...Point) {
	if len(points) < 2 {
		return
	}
	fmt.Fprintf(&p.paths, `<path class="%s" d="M`, class)
	var last place
	for i, pt := range points {
		at := p.place(pt)
		if i > 0 {
			p.paths.WriteByte(' ')
			p.strokes = append(p.strokes, [2]place{last, at})
		}
		p.paths.WriteString(decimal(at.x*1000, 1) + "," + decimal(at.y, 1))
		last = at
	}
	p.paths.WriteString(`"/>`)
}

// Shade fills the shape that has these corners. Labels may cover it.
func (p *Plot) Shade(class string, corners ...Point) {
	strokes := len(p.strokes)
	p.Line(class, corners...)
	p.strokes = p.strokes[:strokes]
}

// Horizontal draws a line across the chart at y.
func (p *Plot) Horizontal(class string, y float64) {
	p.Line(class, Point{p.X.Min, y}, Point{p.X.Max, y})
}

// Vertical draws a line up the chart at x.
func (p *Plot) Vertical(class string, x float64) { p.Line(class, Point{x, p.Y.Min}, Point{x, p.Y.Max}) }

// Area shades the rectangle between its lower left and upper right corners.
func (p *Plot) Area(class string, from, to Point) {
	a, b := p.place(from), p.place(to)
	left, right, top, bottom := max(a.x, 0), min(b.x, 1), max(b.y, 0), min(a.y, p.Height)
	if left < right && top < bottom {
		fmt.Fprintf(&p.under, `<rect class="%s" x="%s" y="%s" width="%s" height="%s"/>`,
			class, Percent(left), decimal(top, 1), Percent(right-left), decimal(bottom-top, 1))
	}
}

// Dot marks a point, with a tip for the pointer.
func (p *Plot) Dot(class string, pt Point, radius float64, tip string) {
	if at := p.place(pt); p.inside(at) {
		p.dots = append(p.dots, dot{at, radius})
		fmt.Fprintf(&p.over, `<circle class="%s" cx="%s" cy="%s" r="%s"><title>%s</title></circle>`,
			class, Percent(at.x), decimal(at.y, 1), decimal(radius, 1), html.EscapeString(tip))
	}
}

// SVG returns the chart. The description is what a screen reader says in its place.
func (p *Plot) SVG(description string) template.HTML {
	var b strings.Builder
	height := decimal(p.Height, 1)
	fmt.Fprintf(&b, `<svg class="plot" width="100%%" height="%s" role="img" aria-label="%s">`, height, html.EscapeString(description))
	b.WriteString(p.under.String())
	p.axes(&b)
	fmt.Fprintf(&b, `<svg viewBox="0 0 1000 %s" preserveAspectRatio="none">%s</svg>`, height, p.paths.String())
	b.WriteString(p.over.String())
	for _, l := range p.layOut() {
		fmt.Fprintf(&b, `<text class="label %s" x="%s" y="%s" dx="%s" text-anchor="%s">%s</text>`,
			l.class, Percent(l.at.x), decimal(l.at.y+l.side.dy, 1), decimal(l.side.dx, 1), l.side.anchor, html.EscapeString(l.text))
	}
	b.WriteString("</svg>")
	return template.HTML(b.String())
}

// tickBaseline is how far below the frame the x axis is labelled: clear of the y axis's zero in a tall font too.
const tickBaseline = 20

func (p *Plot) axes(b *strings.Builder) {
	for _, t := range p.Y.Ticks {
		y, class := decimal(p.place(Point{p.X.Min, t.At}).y, 1), "grid"
		if t.At == p.Y.Min {
			class = "axis"
		}
		fmt.Fprintf(b, `<line class="%s" x2="100%%" y1="%s" y2="%[2]s"/><text x="-8" y="%[2]s" dy="4" text-anchor="end">%s</text>`,
			class, y, html.EscapeString(t.Label))
	}
	for _, t := range p.X.Ticks {
		x, class := Percent(p.X.Fraction(t.At)), "tick"
		if t.Minor {
			class = "minor"
		}
		fmt.Fprintf(b, `<line class="axis" x1="%s" x2="%[1]s" y1="%s" y2="%s"/><text class="%s" x="%[1]s" y="%[5]s" text-anchor="middle">%s</text>`,
			x, decimal(p.Height, 1), decimal(p.Height+4, 1), class, decimal(p.Height+tickBaseline, 1), html.EscapeString(t.Label))
	}
}
