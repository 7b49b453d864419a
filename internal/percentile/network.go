package percentile

import (
	"cmp"
	"math"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
)

// OfNetwork returns a function that gives the quantiles of the response time in a solved network. They are unknown if it is unstable.
//
// Each station's time has the solution's mean and a variance from its C², and the stations are taken to be independent.
// That is exact for M/M/m queues and exponential delays in series, and an approximation otherwise.
func OfNetwork(n queueing.Network, sol queueing.Solution) func(q float64) collect.Value {
	if !sol.Stable || !(sol.ResponseTime > 0) {
		return func(float64) collect.Value { return collect.Value{} }
	}
	var paths []path
	for i, c := range sol.Classes {
		if share := c.Throughput / sol.Throughput; share > 0 {
			paths = append(paths, path{share, 0, 1, networkDelays(n, sol, n.Classes[i].Demands, c.ResponseTime)})
		}
	}
	if len(paths) == 0 {
		paths = []path{{1, 0, 1, networkDelays(n, sol, nil, sol.ResponseTime)}}
	}
	instant := shape{[]float64{0}, []float64{1}}
	return func(q float64) collect.Value {
		return collect.Known(quantileOfPaths(instant, paths, q, sol.ResponseTime))
	}
}

// networkDelays returns the times that make up the response of a class with some demands of its own, and a mean in all.
func networkDelays(n queueing.Network, sol queueing.Solution, demands map[string]float64, mean float64) (delays []delay) {
	var total float64
	for i, s := range n.Stations {
		at := &sol.Stations[i]
		own, named := demands[s.Name]
		if !named {
			own = s.Demand
		}
		if own == 0 || at.Demand == 0 {
			continue
		}
		variability, visits, longer := 1.0, cmp.Or(s.Visits, 1), own/at.Demand
		if s.SCV != nil {
			variability = *s.SCV
		}
		service := longer * (at.Residence - at.Wait)
		times := []moments{overVisits(moments{service / visits, (1 + variability) * service * service / (visits * visits)}, visits, 0, 0)}
		if at.Wait > 0 {
			wait := waitOf(sol, i, visits, cmp.Or(s.Servers, 1), variability)
			times = append(times, moments{longer * wait.mean, longer * longer * wait.square})
		}
		for _, t := range times {
			if total += t.mean; t.mean > mean/1e4 {
				delays = appendDelays(delays, t.mean, t.variance())
			}
		}
	}
	for i := range delays {
		delays[i] = delays[i].scaled(mean / total)
	}
	return delays
}

// waitOf returns the moments of the wait at the ith station of a solution.
func waitOf(sol queueing.Solution, i int, visits, servers, variability float64) moments {
	at := &sol.Stations[i]
	gapOf := func(s *queueing.StationSolution) float64 { return 1 / s.MaxThroughput }
	// One who waits does so for at least one departure.
	chance, visit := min(erlangC(max(1, servers), min(at.Utilization, fullest)), 2*at.Wait/gapOf(at)/(1+variability)), at.Wait/visits
	square := 2 * visit * visit / chance
	if sol.Users > 0 {
		// The wait is for so many departures. Their number varies no more than that of the users who are somewhere else,
		// and a user at another queue delays a request there instead.
		gap := gapOf(at) / visits
		elsewhere := float64(sol.Users) - sol.InSystem
		for j := range sol.Stations {
			other := &sol.Stations[j]
			elsewhere += (other.InStation + other.Wait*sol.Throughput*other.InStation) * math.Pow(max(0, 1-gapOf(other)/gapOf(at)), 2)
		}
		ofService := visit * gap * variability
		ofNumber := max(0, square-visit*visit-ofService)
		square = visit*visit + ofService + 1/(1/ofNumber+1/(elsewhere*gap*gap))
	}
	return overVisits(moments{visit, square}, visits, 0, chance)
}
