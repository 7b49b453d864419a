package memory

import "math"

// These are judgements.
const (
	// A rise is judged over at least shortestRise seconds and leastPoints, two for each quarter.
	shortestRise = 100
	leastPoints  = 8
	// After warmUp seconds a rise cannot be explained by a runtime that compiles its code and fills its caches.
	warmUp = 900
	// A rise is followed for up to reachEarly times as long as it has lasted, and after warmUp for reach times.
	reachEarly, reach = 10, 50
	// It is steady if its slopes from quarter to quarter are within a factor of mostSlopeRatio, and it is clearRise times its scatter.
	mostSlopeRatio = 3
	clearRise      = 4
	// A level that was left again within lookBack times the rise's length is part of a cycle: of the garbage collector, or of the day.
	lookBack = 10
)

// A Leak is a steady rise in memory that the load does not explain. The zero value is none.
type Leak struct {
	// Rate is in bytes a second, and has held for Lasted seconds. At that rate the limit is TimeToLimit seconds away.
	Rate, Lasted, TimeToLimit float64
	// Slowing is set if it slows, though not by enough to stop short of the limit.
	Slowing bool
}

// Sure reports whether it is unlikely to be a warm-up: it has kept its pace too long, or gone most of the way to the limit.
func (l Leak) Sure() bool {
	const mostOfTheWay = 5
	return l.Rate > 0 && (l.Lasted >= warmUp && !l.Slowing || l.Lasted >= mostOfTheWay*l.TimeToLimit)
}

// findLeak judges the longest steady rise that ends now. So many bytes for each request in flight are left out of it.
func findLeak(points []point, limit, perRequest float64) Leak {
	last := points[len(points)-1]
	lowest := last.level
	for _, p := range points {
		lowest = min(lowest, p.level)
	}
	if reach*float64(last.high-lowest) < limit-float64(last.high) {
		return Leak{}
	}
	const step = 0.8 // from one length that is tried to the next
	longest := last.at
	for first := 0; len(points)-first >= leastPoints && last.at-points[first].at >= shortestRise; first++ {
		if last.at-points[first].at > longest {
			continue
		}
		longest = step * (last.at - points[first].at)
		r, steady := riseOf(points[first:], perRequest)
		if !steady {
			continue
		}
		leak := Leak{r.rate, r.lasted, max(0, limit-r.top) / r.rate, !math.IsInf(r.left, 1)}
		if r.left < limit-r.top || r.isCycle(points[:first]) || leak.TimeToLimit > reach*r.lasted || r.lasted < warmUp && leak.TimeToLimit > reachEarly*r.lasted {
			break
		}
		if !r.stopped {
			return leak
		}
	}
	return Leak{}
}

// A rise is a stretch of a history, by the means of its quarters.
type rise struct {
	from, lasted float64
	// rate is that since the second quarter, since the first may hold a start.
	rate float64
	// top is its latest peak, and left how much further it would go if it kept slowing as it has.
	top, left float64
	// stopped is set if the last point has fallen behind.
	stopped bool
}

func riseOf(points []point, perRequest float64) (r rise, steady bool) {
	last := points[len(points)-1]
	r.from, r.lasted = float64(points[0].at), float64(last.at-points[0].at)
	level := func(p point) float64 { return float64(p.level) - perRequest*float64(p.inFlight-last.inFlight) }
	quarterOf := func(p point) int { return min(3, int(4*(float64(p.at)-r.from)/r.lasted)) }
	var q [4]meanPair
	for _, p := range points {
		q[quarterOf(p)].add(float64(p.at), level(p))
	}
	s := [...]float64{q[0].slopeTo(q[1]), q[1].slopeTo(q[2]), q[2].slopeTo(q[3])}
	if least := min(s[0], s[1], s[2]); q[1].count == 0 || q[2].count == 0 || !(least > 0) || max(s[0], s[1], s[2]) > mostSlopeRatio*least {
		return r, false
	}
	r.rate = q[1].slopeTo(q[3])
	// The scatter is taken from each point's neighbours, so that a bend adds little to it.
	var squares float64
	for i := 1; i < len(points)-1; i++ {
		before, p, after := points[i-1], points[i], points[i+1]
		w := float64((p.at - before.at) / (after.at - before.at))
		off := level(p) - (1-w)*level(before) - w*level(after)
		squares += off * off / (1 + w*w + (1-w)*(1-w))
	}
	scatter := math.Sqrt(squares / float64(len(points)-2))
	for _, p := range points {
		if quarterOf(p) == 3 {
			r.top = max(r.top, level(p)+float64(p.high-p.level))
		}
	}
	quarter := r.lasted / 4
	r.stopped = level(last) < q[3].y+r.rate*(float64(last.at)-q[3].x-quarter/4)-3*scatter
	// A heap or a cache that fills up slows by the same factor in each quarter. The factor is taken two standard errors high.
	doubt := 2 * scatter * math.Sqrt(1/q[1].count+1/q[2].count) / quarter
	r.left = math.Inf(1)
	if slowing := max((s[1]+doubt)/s[0], (s[2]+doubt)/s[1]); slowing < 1 {
		r.left = s[2] * quarter * slowing / (1 - slowing)
	}
	return r, r.rate*r.lasted >= clearRise*scatter
}

// isCycle reports whether the memory had been as high before the rise, give or take a twentieth of the rise.
func (r rise) isCycle(earlier []point) bool {
	for _, p := range earlier {
		if float64(p.at) >= r.from-lookBack*r.lasted && float64(p.high) >= r.top-r.rate*r.lasted/20 {
			return true
		}
	}
	return false
}
