package memory

import "math"

// These are judgements.
const (
	// The highest load must be leastSpread times the lowest for the two to be compared.
	leastSpread = 1.3
	// The load must explain leastExplained of what time alone does not, and move the memory by leastSwing of its limit.
	leastExplained = 0.6
	leastSwing     = 0.03
	// The slopes at low and at high load must be within a factor of mostSlopeChange: a heap that filled once, when the load came, has only the first.
	mostSlopeChange = 2
	// Where time explains much too, the load must have crossed its trend leastCrossings times: one hump of it is the shape of any warm-up.
	leastCrossings = 5
)

// A Slope is memory that rises and falls with the requests in flight. The zero value is none.
type Slope struct {
	// PerRequest is the bytes for each, and Base those with none.
	PerRequest, Base float64
	// ResponseTime is the seconds that each stays, at the higher loads seen. Reached is the highest throughput seen.
	ResponseTime, Reached float64
}

// MaxThroughput returns the requests a second at which the memory meets a limit. By Little's law X = N/R.
func (s Slope) MaxThroughput(limit float64) float64 {
	return max(s.Reached, (limit-s.Base)/s.PerRequest/s.ResponseTime)
}

// fitSlope fits level = base + PerRequest·N + rate·t by least squares. It reports false if the load has varied too little to tell.
func fitSlope(points []point, limit float64) (s Slope, tells bool) {
	var byTime, byLoad meanPair
	low, high := points[0].inFlight, points[0].inFlight
	for _, p := range points {
		byTime.add(float64(p.at), float64(p.level))
		byLoad.add(float64(p.inFlight), 0)
		low, high = min(low, p.inFlight), max(high, p.inFlight)
	}
	if len(points) < 2*leastPoints || !(high > leastSpread*low) {
		return Slope{}, false
	}
	var tt, tn, tm, nn, nm, mm, weighted, passed float64
	for _, p := range points {
		t, n, m := float64(p.at)-byTime.x, float64(p.inFlight)-byLoad.x, float64(p.level)-byTime.y
		tt, tn, tm, nn, nm, mm = tt+t*t, tn+t*n, tm+t*m, nn+n*n, nm+n*m, mm+m*m
		weighted, passed = weighted+float64(p.inFlight*p.inFlight), passed+float64(p.inFlight*p.throughput)
		s.Reached = max(s.Reached, float64(p.throughput))
	}
	nn, nm, mm = nn-tn*tn/tt, nm-tn*tm/tt, mm-tm*tm/tt // less what time explains
	s.PerRequest, s.ResponseTime = nm/nn, weighted/passed
	if !(nm*nm > leastExplained*nn*mm && s.PerRequest*float64(high-low) >= leastSwing*limit && passed > 0) {
		return Slope{}, true
	}
	rate, now := (tm-s.PerRequest*tn)/tt, float64(points[len(points)-1].at)
	var thirds [3]meanPair
	crossings, wasAbove := 0, false
	for i, p := range points {
		above := float64(p.inFlight)-byLoad.x > tn/tt*(float64(p.at)-byTime.x)
		if i > 0 && above != wasAbove {
			crossings++
		}
		wasAbove = above
		thirds[min(2, int(3*(p.inFlight-low)/(high-low)))].add(float64(p.inFlight), float64(p.level)+rate*(now-float64(p.at)))
	}
	if 2*math.Abs(rate)*now > s.PerRequest*float64(high-low) && crossings < leastCrossings {
		return Slope{}, false
	}
	lower, upper := thirds[0].slopeTo(thirds[1]), thirds[1].slopeTo(thirds[2])
	if thirds[1].count == 0 || max(lower, upper) > mostSlopeChange*min(lower, upper) {
		return Slope{}, thirds[1].count > 0
	}
	s.Base = byTime.y + rate*(now-byTime.x) - s.PerRequest*byLoad.x
	return s, true
}
