package analyze

import (
	"cmp"
	"math"
	"slices"
)

// variabilities are the factors by which a hidden queue may be longer than with random arrivals
// and service, and the prior weight of each. The large ones stand for many separate queues,
// whose sum grows gently; without them any mild rise would look like a limit close by.
var variabilities = [...]struct{ factor, prior float64 }{
	{0.05, 0.04}, {0.25, 0.15}, {0.5, 0.3}, {1, 0.25}, {2, 0.1}, {6, 0.06}, {25, 0.05}, {150, 0.05},
}

// loadSteps are the utilisations at which a candidate's curve is tabulated.
var loadSteps = [...]float64{0, .02, .05, .1, .15, .2, .3, .4, .5, .6, .65, .7, .75, .8, .85, .88, .91, .94, .96, .98, .99, .999}

const (
	// capacitySteps is the number of capacities tried, from the least possible to farthest times it.
	capacitySteps = 36
	farthest      = 12
	// pointError is how far, at best, a point's throughput strays from any queueing curve.
	pointError = 0.05
)

// fitHidden weighs every candidate capacity by how well a queue with that limit explains the points.
// It returns nil if the points leave the capacity open.
//
// A point is compared at its population, not its throughput: X(N) is smooth and bounded, whereas
// R(X) runs to infinity just where the evidence is.
func fitHidden(points []point, base *point) *hidden {
	points = slices.DeleteFunc(slices.Clone(points), func(p point) bool { return p.inside.value() <= 0 })
	if len(points) < 2 {
		return nil
	}
	slices.SortFunc(points, func(p, q point) int { return cmp.Compare(p.inside.value(), q.inside.value()) })
	best := 0.0
	for i := range points {
		best = max(best, points[i].throughput.value())
	}
	least := best
	if points[len(points)-1].whole.value() < standingQueue {
		// Until a queue stands, one server held for a whole light-load response is the slowest that the station can be.
		least = max(best, 0.9*base.throughput.sum/base.whole.sum)
	}
	var capacities, weights [capacitySteps]float64
	for i := range capacities {
		t := float64(i) / (capacitySteps - 1)
		capacities[i] = least * math.Pow(farthest, t*t)
		weights[i] = weighCapacity(points, base, capacities[i]) + math.Log(t+0.02) // the last is the width of the step
	}
	total, most := 0.0, slices.Max(weights[:])
	for i := range weights {
		weights[i] = math.Exp(weights[i] - most)
		total += weights[i]
	}
	quantile := func(q float64) int {
		i := 0
		for sum := weights[0]; sum < q*total && i < capacitySteps-1; sum += weights[i] {
			i++
		}
		return i
	}
	// The curves are those of open traffic. Callers that wait for their answers queue less, and so
	// make the limit look further off than it is; the estimate is taken below the median for that.
	likely := quantile(0.3)
	if !(total > 0) || capacities[likely] > least*farthest/3 {
		return nil
	}
	// No real lock is quite any of these curves, so the interval is wider than the weights say.
	distance := math.Log(capacities[likely] / best)
	return &hidden{
		throughput: capacities[likely],
		low:        max(best, capacities[quantile(0.05)]*math.Exp(-0.05-0.2*distance)),
		high:       capacities[quantile(0.95)] * math.Exp(0.1+0.2*distance),
		servers:    base.servers(capacities[likely]),
	}
}

// weighCapacity returns the log of a capacity's weight, summed over kinds of queue.
func weighCapacity(points []point, base *point, capacity float64) float64 {
	// If the whole unexplained time is spent holding a server, there are this many. If only part is, fewer.
	most, total := base.servers(capacity), 0.0
	for _, kind := range [...]struct{ servers, prior float64 }{{most, 0.6}, {math.Round(math.Sqrt(most)), 0.1}, {1, 0.3}} {
		var queues [len(loadSteps)]float64
		for i, rho := range loadSteps {
			queues[i] = queueLength(kind.servers, rho)
		}
		atBase := queueLength(kind.servers, min(0.99, base.throughput.value()/capacity))
		for _, v := range variabilities {
			delay := max(0, base.inside.value()-v.factor*atBase) / base.throughput.value()
			total += kind.prior * v.prior * math.Exp(logLikelihood(points, capacity, delay, v.factor, &queues))
		}
	}
	return math.Log(total + 1e-300)
}

// logLikelihood compares the points, in order of population, with N = X·delay + factor·queue(X/capacity).
func logLikelihood(points []point, capacity, delay, factor float64, queues *[len(loadSteps)]float64) (sum float64) {
	inside := func(i int) float64 { return loadSteps[i]*capacity*delay + factor*queues[i] }
	step := 1
	for i := range points {
		p := &points[i]
		n := p.inside.value()
		for step < len(loadSteps)-1 && inside(step) < n {
			step++
		}
		along := min(1, (n-inside(step-1))/(inside(step)-inside(step-1)))
		rho := loadSteps[step-1] + along*(loadSteps[step]-loadSteps[step-1])
		miss := math.Log(p.throughput.value() / (rho * capacity))
		// Student's t with four degrees of freedom, so that one odd point does not decide.
		sum -= 2.5 * math.Log1p(miss*miss/(4*(pointError*pointError+1/p.requests)))
	}
	return sum
}
