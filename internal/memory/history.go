package memory

import "slices"

const (
	// A history has up to mostPoints, none shorter than shortestPoint seconds. Over a month each then covers a fifth of its age.
	mostPoints    = 64
	shortestPoint = 10
)

// A point sums up the readings of a stretch of time. A cluster has many, so they are kept small.
type point struct {
	// at is the mean of their times, in seconds since the history began.
	at, count float32
	// level and high are the mean and the most of the bytes held.
	level, high          float32
	inFlight, throughput float32
}

func (p point) merge(o point) point {
	w := o.count / (p.count + o.count)
	mean := func(a, b float32) float32 { return a + w*(b-a) }
	return point{mean(p.at, o.at), p.count + o.count, mean(p.level, o.level), max(p.high, o.high), mean(p.inFlight, o.inFlight), mean(p.throughput, o.throughput)}
}

// A history is the memory of one run of a container or machine, oldest first. The older a point is, the more time it covers.
type history struct {
	points []point
	// began is the time of the first reading, and opened that of the last point's first.
	began, opened float64
}

// add takes a reading, and reports whether it began a new point.
func (h *history) add(r *Reading) bool {
	if len(h.points) == 0 {
		h.began = r.At
	}
	p := point{float32(r.At - h.began), 1, float32(r.held()), float32(r.held()), float32(r.InFlight), float32(r.Throughput)}
	if last := len(h.points) - 1; last >= 0 && r.At-h.opened < shortestPoint {
		h.points[last] = h.points[last].merge(p)
		return false
	}
	if len(h.points) == mostPoints {
		width := func(i int) float32 { return (h.points[i+1].at - h.points[i].at) / (p.at - h.points[i].at) }
		narrowest := 0
		for i := range mostPoints - 1 {
			if width(i) < width(narrowest) {
				narrowest = i
			}
		}
		h.points[narrowest] = h.points[narrowest].merge(h.points[narrowest+1])
		h.points = slices.Delete(h.points, narrowest+1, narrowest+2)
	}
	h.points, h.opened = append(h.points, p), r.At
	return true
}

// A meanPair is the mean of some pairs of numbers.
type meanPair struct{ x, y, count float64 }

func (c *meanPair) add(x, y float64) {
	c.count++
	c.x, c.y = c.x+(x-c.x)/c.count, c.y+(y-c.y)/c.count
}

func (c meanPair) slopeTo(o meanPair) float64 { return (o.y - c.y) / (o.x - c.x) }
