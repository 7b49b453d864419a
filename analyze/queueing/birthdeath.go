package queueing

import (
	"math"
	"slices"
)

// birthRate is the arrival rate with k present.
func (q Queue) birthRate(k int) float64 {
	if q.Users > 0 {
		return float64(q.Users-k) / q.ThinkTime
	}
	return q.ArrivalRate
}

// chain returns the distribution on 0…last in which p(k)/p(k−1) = ratio(k).
// The last state's weight is multiplied by lump, to stand for an endless tail.
func chain(last int, lump float64, ratio func(k int) float64) []float64 {
	weights := make([]wide, last+1)
	weights[0] = unity
	var total wide
	for k := 1; k <= last; k++ {
		total = total.add(weights[k-1])
		weights[k] = weights[k-1].scale(ratio(k))
	}
	total = total.add(weights[last].scale(lump))
	p := make([]float64, last+1)
	for k, w := range weights {
		p[k] = w.over(total)
	}
	return p
}

// slowed reports whether requests hold each other up when k are present.
func (s Station) slowed(k int) bool { return !meets(float64(k)*s.speed(1), s.speed(k)) }

// solveFinite solves a queue with a capacity or a population as a birth and death process.
func (q Queue) solveFinite(sol *QueueSolution) {
	s, most := q.station(), q.most()
	// present is what the queue holds over time, and found what admitted requests find there.
	var present, found []float64
	if q.Users > 0 && q.ThinkTime == 0 {
		present, found = make([]float64, most+1), make([]float64, most)
		present[most], found[most-1] = 1, 1
	} else {
		present = chain(most, 1, func(k int) float64 { return q.birthRate(k-1) * s.Demand / s.speed(k) })
		ratio := func(k int) float64 { return q.birthRate(k) * s.Demand / s.speed(k) }
		found = chain(most-1, 1, ratio)
		odds := found[most-1] * ratio(most)
		sol.PLoss = odds / (1 + odds)
	}
	sol.PIdle, sol.Throughput = present[0], 0
	var waiting float64
	for k := 1; k <= most; k++ {
		sol.Throughput += present[k] * s.speed(k) / s.Demand
		waiting += present[k] * (float64(k) - s.speed(k)/s.speed(1))
		if s.slowed(k) {
			sol.PWait += found[k-1]
		}
	}
	sol.PWait = min(1, sol.PWait)
	if sol.Throughput > 0 {
		sol.WaitTime = waiting / sol.Throughput
	}
	sol.states = func(n int) []float64 { return slices.Clone(present[:min(n, len(present))]) }
	if len(q.Speeds) == 0 && q.Service.isExponential() {
		sol.setStages(found, min(q.servers(), most), s.Demand)
	}
}

// setStages fills in what follows under FIFO from the number that an admitted request finds.
//
// Completions come at rate m/S while all servers are busy, and a request that finds k waits for k−m+1
// of them. Its own service can be counted in the same stages, each ending it with chance 1/m.
func (s *QueueSolution) setStages(found []float64, servers int, service float64) {
	stages := append([]float64{sum(found[:servers])}, found[servers:]...)
	stage, stay := service/float64(servers), 1-1/float64(servers)
	// unfinished[j] is the chance that more than j stages are needed.
	unfinished := make([]float64, len(stages))
	var inService, later, variance float64
	for j, p := range stages {
		inService = inService*stay + p
		unfinished[j] = inService
		deviation := float64(j) - s.WaitTime/stage
		variance += p * (float64(j) + deviation*deviation)
	}
	for j, p := range slices.Backward(stages) {
		unfinished[j] += later
		later += p
	}
	s.WaitVarianceFIFO = variance * stage * stage
	s.tail = func(t float64) float64 {
		return poissonMean(t/stage, func(j int) float64 {
			if j < len(unfinished) {
				return unfinished[j]
			}
			return inService * math.Pow(stay, float64(j-len(unfinished)+1))
		})
	}
}

// poissonMean returns the mean of f over a Poisson distribution, from its mode outward.
func poissonMean(mean float64, f func(k int) float64) float64 {
	const negligible = 1e-18
	var total, weighted float64
	for k, w := int(mean), 1.0; w > negligible; k++ {
		total, weighted = total+w, weighted+w*f(k)
		w *= mean / float64(k+1)
	}
	for k, w := int(mean)-1, 1.0; k >= 0 && w > negligible; k-- {
		w *= float64(k+1) / mean
		total, weighted = total+w, weighted+w*f(k)
	}
	return weighted / total
}

// poisson returns the chance of exactly k.
func poisson(mean float64, k int) float64 {
	if k == 0 {
		return math.Exp(-mean)
	}
	logFactorial, _ := math.Lgamma(float64(k + 1))
	return math.Exp(float64(k)*math.Log(mean) - mean - logFactorial)
}

// solveLoadDependent solves an open, unlimited queue whose states are geometric past the end of its curve.
func (q Queue) solveLoadDependent(sol *QueueSolution) {
	s, last := q.station(), len(q.Speeds)
	ratio := func(k int) float64 { return q.ArrivalRate * s.Demand / s.speed(k) }
	head := chain(last, 1/(1-ratio(last)), ratio)
	state := func(k int) float64 { return head[min(k, last)] * math.Pow(ratio(last), float64(max(0, k-last))) }
	sol.PIdle, sol.WaitTime, sol.states = head[0], s.openWait(q.ArrivalRate), tabulate(state)
	for k := range last {
		if s.slowed(k + 1) {
			sol.PWait += head[k]
		}
	}
	unslowed := min(s.finalSpeed()/s.speed(1)*(1+1e-12), math.MaxInt32)
	sol.PWait += state(max(last, int(unslowed))) / (1 - ratio(last))
}

func tabulate(state func(k int) float64) func(n int) []float64 {
	return func(n int) []float64 {
		p := make([]float64, n)
		for k := range p {
			p[k] = state(k)
		}
		return p
	}
}

// solveErlang solves M/M/m in closed form, and M/G/m by scaling its wait.
func (q Queue) solveErlang(sol *QueueSolution) {
	m, service := q.servers(), q.Service.mean
	load := q.ArrivalRate * service
	utilization := load / float64(m)
	sol.PWait = ErlangC(m, load)
	// A request that waits does so for an exponential time with this mean.
	delay := service / (float64(m) - load)
	sol.WaitTime = sol.PWait * delay * (1 + q.Service.scv) / 2

	// Up to m the states are in proportion to Poisson's, and from there geometric.
	scale := 1.0
	if full := poisson(load, m); full > 1e-100 {
		scale = sol.PWait * (1 - utilization) / full
	}
	sol.PIdle = scale * poisson(load, 0)
	if sol.Exact = q.Service.isExponential(); !sol.Exact {
		return
	}
	sol.states = tabulate(func(k int) float64 {
		return scale * poisson(load, min(k, m)) * math.Pow(utilization, float64(max(0, k-m)))
	})
	sol.setWaitVariances(2*sol.PWait*delay*delay, utilization)
	pWait := sol.PWait
	sol.tail = func(t float64) float64 { return (1-pWait)*math.Exp(-t/service) + pWait*sumTail(t/service, t/delay) }
}

// sumTail returns the chance that two exponential times together exceed t,
// given t over the mean of each. It stays accurate when the means are close.
func sumTail(x, y float64) float64 {
	low, gap := min(x, y), math.Abs(x-y)
	if gap == 0 {
		return math.Exp(-low) * (1 + low)
	}
	return math.Exp(-low) * (1 - low*math.Expm1(-gap)/gap)
}
