package analyze

import (
	"math"
	"slices"
)

// scatter returns how far a recent block strays from its neighbour, and from the mean.
func (a *Analyzer) scatter(s *station, e *estimate, y func(use) float64) (fromNeighbour, fromMean float64) {
	var steps, ratios mean
	previous := math.NaN()
	for i := range a.recent {
		l := &a.recent[i]
		u := l.use(s.slot)
		rates := l.reaching(u)
		work := e.demands.dot(&rates)
		if !u.known || work <= 0 {
			continue
		}
		ratio := (y(u) - e.background) / work
		if step := ratio - previous; !math.IsNaN(step) {
			steps.add(step*step/2, work*work)
		}
		ratios.add(ratio, work*work)
		previous = ratio
	}
	return math.Sqrt(steps.value()), ratios.deviation()
}

// anchor scales the line to pass through the highest load seen, as far as the miss there is more than chance.
func (e *estimate) anchor(rows []row) {
	const enoughRequests, longest = 3000, 120
	var seconds, requests float64
	type load struct {
		*row
		work float64
	}
	loads := make([]load, len(rows))
	for i := range rows {
		seconds += rows[i].seconds
		requests += rows[i].requests()
		loads[i] = load{&rows[i], e.demands.dot(&rows[i].rates)}
	}
	slices.SortFunc(loads, func(a, b load) int { return descending(a.work, b.work) })
	var expected, observed, fullness mean
	blocks, counted := 0.0, 0.0
	for _, r := range loads {
		if expected.weight >= clamp(seconds/10, sustainedFor, longest) && counted >= min(requests/5, enoughRequests) ||
			r.work < 0.75*expected.value() {
			break
		}
		expected.add(r.work, r.seconds)
		observed.add(r.y-e.background, r.seconds)
		fullness.add(r.use.fullness(), r.seconds)
		counted += r.requests()
		blocks += max(1, r.seconds/longestBlock)
	}
	e.fullness = fullness.value()
	e.saturated = e.fullness >= full && fullness.weight >= sustainedFor/2
	if expected.value() <= 0 || observed.value() <= 0 {
		return
	}
	// The top of a long history is picked from many blocks, and so is lucky as well as high.
	chance := e.scatter / math.Sqrt(blocks)
	if expected.weight < seconds/20 {
		chance = 2 * e.scatter
	}
	if miss := observed.value()/expected.value() - 1; math.Abs(miss) > chance {
		e.scale = 1 + miss - chance*chance/miss
	}
	e.reached = min(observed.value(), e.scale*expected.value())
}
