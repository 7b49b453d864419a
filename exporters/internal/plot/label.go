package plot

import (
	"math"
)

// A Side is where a label sits in relation to its point.
type Side struct {
	dx, dy float64 // of the baseline, in pixels
	anchor string
}

// The sides of a point.
var (
	Above      = Side{0, -8, "middle"}
	Below      = Side{0, 17, "middle"}
	AboveLeft  = Side{-6, -7, "end"}
	AboveRight = Side{6, -7, "start"}
	BelowLeft  = Side{-6, 16, "end"}
	BelowRight = Side{6, 16, "start"}
	Left       = Side{-8, 4, "end"}
	Right      = Side{8, 4, "start"}
)

// Away returns the side moved further from its point, to clear a large mark.
func (s Side) Away(pixels float64) Side {
	x, y := s.dx, s.dy-4
	length := math.Hypot(x, y)
	return Side{s.dx + pixels*x/length, s.dy + pixels*y/length, s.anchor}
}

// Labels are set in 12px type.
const (
	ascent  = 10
	descent = 3
	// headroom is how far a label may rise above the frame, into the chart's margin.
	headroom = 18
)

// chartWidths range from a phone's to a desktop's, in pixels: a 360 px screen leaves 268. A label must fit at each.
var chartWidths = []float64{268, 350, 470, 1050}

type label struct {
	class, text string
	points      []place
	sides       []Side
	optional    bool
}

// A placedLabel is a label with its position and side chosen.
type placedLabel struct {
	class, text string
	at          place
	side        Side
}

// Label writes text on one of the sides of one of the points, each in order of preference, wherever it
// covers least. Earlier labels choose first, and one that could only cover another is left out.
func (p *Plot) Label(class, text string, points []Point, sides ...Side) {
	l := label{class: class, text: text, sides: sides}
	for _, pt := range points {
		if at := p.place(pt); p.inside(at) {
			l.points = append(l.points, at)
		}
	}
	p.labels = append(p.labels, l)
}

// Hint is a Label that is left out rather than cover anything.
func (p *Plot) Hint(text string, points []Point, sides ...Side) {
	p.Label("", text, points, sides...)
	p.labels[len(p.labels)-1].optional = true
}

func (p *Plot) layOut() []placedLabel {
	var done []placedLabel
	for _, l := range p.labels {
		if best, ok := p.bestSpot(l, done); ok {
			done = append(done, best)
		}
	}
	return done
}

func (p *Plot) bestSpot(l label, done []placedLabel) (best placedLabel, ok bool) {
	least := math.Inf(1)
	for _, at := range l.points {
		for _, side := range l.sides {
			try, cost := placedLabel{l.class, l.text, at, side}, 0.0
			for _, width := range chartWidths {
				cost += p.cost(try, done, width)
			}
			if cost == 0 {
				return try, true
			}
			if cost < least && !l.optional {
				best, least, ok = try, cost, true
			}
		}
	}
	return best, ok
}

// cost counts the marks that a label would cover. Leaving the chart or touching another label costs infinitely much.
func (p *Plot) cost(l placedLabel, others []placedLabel, width float64) float64 {
	b := l.box(width)
	if b.left < 0 || b.right > width+8 || b.top < -headroom || b.bottom > p.Height {
		return math.Inf(1)
	}
	for _, other := range others {
		if b.grow(2).overlaps(other.box(width)) {
			return math.Inf(1)
		}
	}
	cost := 0.0
	for _, s := range p.strokes {
		if b.grow(1).crossedBy(s[0].x*width, s[0].y, s[1].x*width, s[1].y) {
			cost++
		}
	}
	for _, d := range p.dots {
		if b.grow(d.radius).overlaps(box{d.x * width, d.x * width, d.y, d.y}) {
			cost += 2
		}
	}
	return cost
}

type box struct{ left, right, top, bottom float64 }

func (l placedLabel) box(width float64) box {
	length := textWidth(l.class, l.text)
	left, baseline := l.at.x*width+l.side.dx, l.at.y+l.side.dy
	switch l.side.anchor {
	case "middle":
		left -= length / 2
	case "end":
		left -= length
	}
	return box{left, left + length, baseline - ascent, baseline + descent}
}

func (b box) grow(by float64) box { return box{b.left - by, b.right + by, b.top - by, b.bottom + by} }

func (b box) overlaps(c box) bool {
	return b.left <= c.right && c.left <= b.right && b.top <= c.bottom && c.top <= b.bottom
}

// crossedBy reports whether a segment enters the box: their bounds overlap, and its line separates the corners.
func (b box) crossedBy(x1, y1, x2, y2 float64) bool {
	if !b.overlaps(box{min(x1, x2), max(x1, x2), min(y1, y2), max(y1, y2)}) {
		return false
	}
	side := func(x, y float64) float64 { return (x2-x1)*(y-y1) - (y2-y1)*(x-x1) }
	c1, c2, c3, c4 := side(b.left, b.top), side(b.right, b.top), side(b.left, b.bottom), side(b.right, b.bottom)
	return min(c1, c2, c3, c4) <= 0 && max(c1, c2, c3, c4) >= 0
}
