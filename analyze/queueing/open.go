package queueing

import (
	"errors"
	"math"
)

// Open solves the network for requests that arrive at random (Poisson) at the given
// rate, however slow the answers are. Each station is then a queue of its own.
func (n Network) Open(rate float64) (Solution, error) {
	if err := n.Validate(); err != nil {
		return Solution{}, err
	}
	if err := nonNegative("the arrival rate", rate); err != nil {
		return Solution{}, err
	}
	if n.hasPopulations() {
		return Solution{}, errors.New("the classes have users of their own, so the network is closed; give them shares to solve it for an arrival rate")
	}
	shares := n.mix()
	return n.withClasses(n.blend(shares).open(rate), shares), nil
}

func (n Network) open(rate float64) Solution {
	waits := make([]float64, len(n.Stations))
	for i, s := range n.Stations {
		waits[i] = s.openWait(rate)
	}
	sol := n.solution(rate, waits, Station.finalSpeed)
	if math.IsInf(sol.ResponseTime, 1) {
		sol.Stable, sol.Throughput = false, sol.Bounds.MaxThroughput
	}
	if s := n.Stations[0]; len(n.Stations) == 1 && s.servers() <= 1 && s.Background == 0 {
		sol.Exact = true // Pollaczek–Khinchine
	}
	return sol
}

// openWait returns the seconds beyond alone that a request spends here under Poisson arrivals.
func (s Station) openWait(rate float64) float64 {
	load := rate * s.Demand
	switch {
	case s.Delay || load == 0:
		return 0
	case saturates(load, s.finalSpeed()):
		return math.Inf(1)
	case len(s.Speeds) > 0:
		return s.loadDependentMean(load)/rate - s.alone()
	}
	// Less than one server is one server that is slower.
	servers := max(1, s.finalSpeed())
	return s.waitFactor() * meanWaiting(servers, rate*s.alone()) / rate
}

// loadDependentMean returns the mean number present at an offered load of λ·D.
func (s Station) loadDependentMean(load float64) float64 {
	weight, total, moment := unity, unity, wide{}
	for k := 1; k <= len(s.Speeds); k++ {
		weight = weight.scale(load / s.speed(k))
		total = total.add(weight)
		moment = moment.add(weight.scale(float64(k)))
	}
	ratio := load / s.finalSpeed()
	tail := weight.scale(ratio / (1 - ratio))
	return moment.add(tail.scale(float64(len(s.Speeds)) + 1/(1-ratio))).over(total.add(tail))
}
