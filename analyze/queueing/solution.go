package queueing

import (
	"math"
	"slices"
)

// A Solution is the steady state of a network under one load.
type Solution struct {
	// Users is the population of a closed network, and 0 for open traffic.
	Users int
	// Stable is false when open traffic arrives at or above Bounds.MaxThroughput. Throughput is then
	// that limit and the response time +Inf, and each station is described as if it got the whole rate.
	Stable bool
	// Exact is false where an approximation was used: for Overlaps, for a C² other than 1,
	// or for classes with too many users of their own to enumerate.
	Exact bool
	// Throughput is X, ResponseTime is R without the think time, and InSystem is X·R.
	Throughput, ResponseTime, InSystem float64
	// Bounds are those at the solution's mix of classes.
	Bounds Bounds
	// Stations and Classes are in the network's order.
	Stations []StationSolution
	Classes  []ClassSolution
}

// A StationSolution is one station's part of a [Solution].
type StationSolution struct {
	Name string
	// Demand is D, averaged over the classes.
	Demand float64
	// MaxThroughput is the system throughput at which this station gives out; +Inf if it never does.
	MaxThroughput float64
	// Utilization is (X·D + b)/m. For a load-dependent station it is the share of its peak rate,
	// and for a delay station 0.
	Utilization float64
	// InStation is the mean number waiting or in service.
	InStation float64
	// Residence is the seconds that the station adds to the response time, which is their sum.
	// Wait is the part of it that a request would be spared if it were alone.
	Residence, Wait float64
}

// A ClassSolution is one class's part of a [Solution].
type ClassSolution struct {
	Name string
	// Users is the class's own population, if it has one.
	Users                    int
	Throughput, ResponseTime float64
}

// solution assembles a result for a network without classes from its throughput
// and each station's waiting time. limit is as for bounds.
func (n Network) solution(throughput float64, waits []float64, limit func(Station) float64) Solution {
	sol := Solution{
		Stable: true, Exact: n.isProductForm(), Throughput: throughput,
		Bounds: n.bounds(limit), Stations: make([]StationSolution, len(n.Stations)),
	}
	for i, s := range n.Stations {
		residence := s.alone() - s.hidden() + waits[i]
		sol.Stations[i] = StationSolution{
			Name: s.Name, Demand: s.Demand, MaxThroughput: limit(s) / s.Demand, Utilization: s.utilization(throughput),
			InStation: throughput * (s.alone() + waits[i]), Residence: residence, Wait: max(0, waits[i]),
		}
		sol.ResponseTime += residence
	}
	sol.InSystem = throughput * sol.ResponseTime
	return sol
}

func (n Network) isProductForm() bool {
	return !slices.ContainsFunc(n.Stations, func(s Station) bool {
		return s.Demand > 0 && !s.Delay && (s.Overlaps || s.scv() != 1)
	})
}

// mix returns each class's share of the requests when nothing waits.
func (n Network) mix() []float64 {
	shares := make([]float64, len(n.Classes))
	for i, c := range n.Classes {
		shares[i] = c.Share
		if c.Users > 0 {
			shares[i] = float64(c.Users) / n.idleCycle(c)
		}
	}
	return normalized(shares)
}

// idleCycle is the seconds from one request of a class's user to the next when nothing waits.
func (n Network) idleCycle(c Class) float64 {
	cycle := c.thinkTime(n.ThinkTime)
	for _, s := range n.Stations {
		s.Demand = c.demand(s)
		cycle += s.alone() - s.hidden()
	}
	return cycle
}

// blend returns the network without classes that has the same mean demands and think time.
func (n Network) blend(shares []float64) Network {
	if len(n.Classes) == 0 {
		return n
	}
	one := Network{Stations: slices.Clone(n.Stations)}
	for i, s := range n.Stations {
		one.Stations[i].Demand = 0
		for j, c := range n.Classes {
			one.Stations[i].Demand += shares[j] * c.demand(s)
		}
	}
	for j, c := range n.Classes {
		one.ThinkTime += shares[j] * c.thinkTime(n.ThinkTime)
	}
	return one
}

// withClasses divides the solution of n.blend(shares) among n's classes.
func (n Network) withClasses(sol Solution, shares []float64) Solution {
	for j, c := range n.Classes {
		class := ClassSolution{Name: c.Name, Throughput: shares[j] * sol.Throughput}
		for i, s := range n.Stations {
			s.Demand = c.demand(s)
			if at := sol.Stations[i]; s.Demand > 0 && at.Demand > 0 {
				class.ResponseTime += at.Residence * s.Demand / at.Demand
			} else {
				class.ResponseTime += s.alone() - s.hidden()
			}
		}
		sol.Classes = append(sol.Classes, class)
	}
	return sol
}

// normalized scales weights in place to add up to 1.
func normalized(weights []float64) []float64 {
	total := sum(weights)
	for i := range weights {
		weights[i] /= total
	}
	return weights
}

func sum(xs []float64) float64 {
	var total float64
	for _, x := range xs {
		total += x
	}
	return total
}

// saturates reports whether a rate reaches a capacity. The margin keeps a load of
// exactly 100%, which decimal fractions can miss by a rounding, from passing as stable.
func saturates(rate, capacity float64) bool {
	return !math.IsInf(capacity, 1) && rate >= capacity*(1-1e-13)
}
