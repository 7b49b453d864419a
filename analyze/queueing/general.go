package queueing

import (
	"math"

	"gonum.org/v1/gonum/mathext"
)

// maxGeneralStates is the most state probabilities given for M/G/1, where each depends on all before it.
const maxGeneralStates = 10_000

// solvePollaczekKhinchine solves M/G/1.
func (q Queue) solvePollaczekKhinchine(sol *QueueSolution) {
	d, rate := q.Service, q.ArrivalRate
	utilization := rate * d.mean
	sol.PIdle, sol.PWait = 1-utilization, utilization
	sol.WaitTime = utilization * d.mean / (1 - utilization) * (1 + d.scv) / 2
	sol.setWaitVariances(2*sol.WaitTime*sol.WaitTime+rate*d.third/(3*(1-utilization)), utilization)
	if d.phases == nil && d.values == nil {
		return
	}
	sol.states = func(n int) []float64 {
		return departureStates(utilization, d.arrivalsDuring(rate, min(n, maxGeneralStates)))
	}
	if d.phases != nil {
		sol.tail = phaseResponseTail(d.phases, rate)
	} else if d.scv == 0 {
		sol.tail = fixedResponseTail(d.mean, rate, sol.states)
	}
}

// arrivalsDuring returns P(A > j) for j below n, where A is the number of arrivals during one service.
func (d Distribution) arrivalsDuring(rate float64, n int) []float64 {
	if d.phases != nil {
		return phaseArrivals(d.phases, rate, n)
	}
	more := make([]float64, n)
	for i, v := range d.values {
		for j, tail := 0, 1.0; j < n && tail > 1e-30; j++ {
			tail = mathext.GammaIncReg(float64(j+1), rate*v)
			more[j] += d.probabilities[i] * tail
		}
	}
	return more
}

// departureStates returns the state probabilities of M/G/1 from more[j] = P(A > j). The number left
// behind by departures steps down across each level as often as it jumps up across it.
func departureStates(utilization float64, more []float64) []float64 {
	p := make([]float64, len(more))
	p[0] = 1 - utilization
	for n := 1; n < len(p); n++ {
		up := p[0] * more[n-1]
		for jump := 1; jump < n && more[jump] > 1e-30; jump++ {
			up += p[n-jump] * more[jump]
		}
		p[n] = up / (1 - more[0])
	}
	return p
}

// fixedResponseTail returns P(R > t) for M/D/1, or NaN for a t that needs more states than there are.
// With t = k·S − u, a request is done in time if those waiting u before it arrived, and
// those who arrived since, number under k − 1. Unlike Erlang's formula this only adds.
func fixedResponseTail(service, rate float64, states func(n int) []float64) func(t float64) float64 {
	return func(t float64) float64 {
		if t < service {
			return 1
		}
		if t/service >= maxGeneralStates-1 {
			return math.NaN()
		}
		k := int(t/service) + 1
		atMost := states(k)
		for n := 1; n < k; n++ {
			atMost[n] += atMost[n-1]
		}
		return 1 - poissonMean(max(0, rate*(float64(k)*service-t)), func(arrived int) float64 {
			if arrived >= k-1 {
				return 0
			}
			return atMost[k-1-arrived]
		})
	}
}
