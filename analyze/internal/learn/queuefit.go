package learn

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// loadSteps are the utilisations at which a candidate's curve is tabulated.
var loadSteps = [...]float64{0, .02, .05, .1, .15, .2, .3, .4, .5, .6, .65, .7, .75, .8, .85, .88, .91, .94, .96, .98, .99, .999}

// These are judgements, held against the ramps with a hidden lock.
const (
	// capacitySteps is the number of capacities tried, from the least possible to farthest times it.
	capacitySteps = 36
	farthest      = 12
	// A capacity is named when it is within nameWithin times the least possible, and stays so while it is within keepWithin.
	nameWithin = 3
	keepWithin = 6
)

// A queuePoint is a throughput, and the population that there would be if nothing measured had queued or slowed.
type queuePoint struct{ throughput, inside, variance float64 }

// fitQueue weighs every candidate capacity by how well a queue with that limit explains the points.
// It returns nil if the points leave the capacity open.
//
// A point is compared at its population, not its throughput: X(N) is smooth and bounded, whereas
// R(X) runs to infinity just where the evidence is.
func fitQueue(points levels, base *level, known bool) *Hidden {
	curve, best := make([]queuePoint, 0, len(points)), 0.0
	for i := range points {
		p := &points[i]
		best = max(best, p.Carried)
		if inside := p.Carried * (base.responseTime() + p.unexplained(base, p.Waiting)); inside > 0 {
			curve = append(curve, queuePoint{p.Carried, inside, prior.QueueError*prior.QueueError + 1/p.requests()})
		}
	}
	slices.SortFunc(curve, func(p, q queuePoint) int { return cmp.Compare(p.inside, q.inside) })
	least := best
	if points[len(points)-1].Inside < standingQueue {
		// Until a queue stands, one server held for a whole light-load response is the slowest that the station can be.
		least = max(best, 1/(flatGain*base.responseTime()))
	}
	// The steps are finest near the least, and each weighs as much as it is wide.
	capacityAt := func(step float64) float64 { return least * math.Pow(farthest, stats.Square(step/capacitySteps)) }
	var weights [capacitySteps]float64
	for i := range weights {
		step := float64(i) + 0.5
		weights[i] = weighCapacity(curve, base, capacityAt(step)) + math.Log(step)
	}
	stats.Normalize(weights[:])
	quantile := func(q float64) float64 {
		i := 0
		for ; i < capacitySteps-1 && weights[i] < q; i++ {
			q -= weights[i]
		}
		return capacityAt(float64(i) + min(1, q/weights[i]))
	}
	likely, within := quantile(prior.QueueQuantile), float64(nameWithin)
	if known {
		within = keepWithin
	}
	if !(likely <= within*least) {
		return nil
	}
	model := prior.Queue.At(math.Log(likely / best))
	return &Hidden{Replicas: points[len(points)-1].Replicas, Bound: Bound{Throughput: likely, Spread: prior.Spread{
		Below: math.Log(likely/quantile(prior.LowQuantile)) + model.Below,
		Above: math.Log(quantile(prior.HighQuantile)/likely) + model.Above,
	}}}
}

// weighCapacity returns the log of a capacity's weight, summed over kinds of queue.
func weighCapacity(curve []queuePoint, base *level, capacity float64) float64 {
	// If a server is held for the whole response time, there are this many.
	most, total := max(1, capacity*base.responseTime()), math.SmallestNonzeroFloat64
	for _, shape := range prior.QueueShapes {
		servers := math.Round(math.Pow(most, shape.Servers))
		queues := math.Round(math.Pow(servers, shape.Queues))
		var waiting [len(loadSteps)]float64
		for i, rho := range loadSteps {
			waiting[i] = queues * queueLength(servers/queues, rho)
		}
		atBase := queues * queueLength(servers/queues, min(nearlyFull, base.Carried/capacity))
		for _, v := range prior.Variabilities {
			delay := max(0, base.Inside-v.Factor*atBase) / base.Carried
			total += shape.Weight * v.Weight * math.Exp(logLikelihood(curve, capacity, delay, v.Factor, &waiting))
		}
	}
	return math.Log(total)
}

// logLikelihood compares the points, in order of population, with N = X·delay + factor·waiting(X/capacity).
func logLikelihood(curve []queuePoint, capacity, delay, factor float64, waiting *[len(loadSteps)]float64) (sum float64) {
	const freedom = 4 // of Student's t, so that one odd point does not decide
	inside := func(i int) float64 { return loadSteps[i]*capacity*delay + factor*waiting[i] }
	step := 1
	for _, p := range curve {
		for step < len(loadSteps)-1 && inside(step) < p.inside {
			step++
		}
		along := min(1, (p.inside-inside(step-1))/(inside(step)-inside(step-1)))
		rho := loadSteps[step-1] + along*(loadSteps[step]-loadSteps[step-1])
		miss := math.Log(p.throughput / (rho * capacity))
		sum -= (freedom + 1) / 2.0 * math.Log1p(miss*miss/(freedom*p.variance))
	}
	return sum
}
