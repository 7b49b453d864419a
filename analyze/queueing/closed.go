package queueing

import (
	"fmt"
	"math"
	"slices"
	"sort"
)

// Closed solves the network for a fixed number of users, each of
// whom waits for an answer, thinks, and makes the next request.
func (n Network) Closed(users int) (Solution, error) {
	curve, err := n.Curve([]int{users})
	if err != nil {
		return Solution{}, err
	}
	return curve[0], nil
}

// Curve solves the closed network for each of the given populations, in any order. It costs
// little more than the largest alone, unless classes have users of their own.
func (n Network) Curve(users []int) ([]Solution, error) {
	if err := n.Validate(); err != nil || len(users) == 0 {
		return nil, err
	}
	if fewest := slices.Min(users); fewest < 1 {
		return nil, fmt.Errorf("the number of users is %d; it must be at least 1", fewest)
	}
	if cells := float64(len(users)) * float64(len(n.Stations)) * float64(1+len(n.Classes)); cells > maxCells {
		return nil, tooLarge("%d populations × stations × classes make %.0f results; the limit is %d", len(users), cells, maxCells)
	}
	if n.hasPopulations() {
		return n.populationCurve(users)
	}
	shares := n.mix()
	one := n.blend(shares)
	if err := one.checkSize(slices.Max(users)); err != nil {
		return nil, err
	}
	solve := one.closed(slices.Max(users))
	curve := make([]Solution, len(users))
	for i, u := range users {
		curve[i] = n.withClasses(solve(u), shares)
	}
	return curve, nil
}

// checkSize refuses a closed network that would take too much time or memory.
func (n Network) checkSize(users int) error {
	switch {
	case users > maxUsers:
		return tooLarge("%d users; the limit is %d", users, maxUsers)
	case users*len(n.Stations) > maxCells:
		return tooLarge("%d users × %d stations; the limit is %d", users, len(n.Stations), maxCells)
	case n.steps(n.reach(users)) > maxSteps:
		return tooLarge("%d users with so many servers take %.2g steps; the limit is %.2g (make a station that never queues a delay)",
			users, n.steps(n.reach(users)), maxSteps)
	}
	return nil
}

// reach is how far the exponential network must be solved to answer for so many users:
// where waits are shorter, the same throughput is reached with fewer.
func (n Network) reach(users int) int {
	shortest := 1.0
	for _, s := range n.Stations {
		shortest = min(shortest, s.waitFactor())
	}
	return int(math.Ceil(float64(users) / shortest))
}

// closed returns a function that gives the solution of a network without classes, for up to most users.
func (n Network) closed(most int) func(users int) Solution {
	// Time that overlaps is spent at its station in the product form,
	// so it is taken out of the delays to keep the cycle at its true length.
	delay, cycle := n.ThinkTime, n.ThinkTime
	for _, s := range n.Stations {
		if s.Delay {
			delay += s.alone()
		}
		delay -= s.hidden()
		cycle += s.alone() - s.hidden()
	}
	sw := n.productForm(max(0, delay), n.reach(most))
	if delay < 0 {
		n.shortenCycle(sw, -delay)
	}
	at := sw.at
	if slices.ContainsFunc(n.Stations, func(s Station) bool { return s.queues() && s.scv() != 1 }) {
		at = n.rescaleWaits(sw, cycle)
	}
	return func(users int) Solution {
		throughput, waits := at(users)
		sol := n.solution(throughput, waits, Station.peakSpeed)
		sol.Users = users
		return sol
	}
}

func (sw sweep) at(users int) (throughput float64, waits []float64) {
	waits = make([]float64, len(sw.waits))
	for i, w := range sw.waits {
		if w != nil {
			waits[i] = w[users]
		}
	}
	return sw.throughput[users], waits
}

// shortenCycle takes out of every cycle the overlapping seconds that the delays were too short
// to give up. Where that would pass the bottleneck's limit, the time is spent waiting there.
func (n Network) shortenCycle(sw sweep, overlap float64) {
	b := n.bounds(Station.peakSpeed)
	bottleneck := slices.IndexFunc(n.Stations, func(s Station) bool { return s.Name == b.Bottleneck })
	for k := 1; k < len(sw.throughput); k++ {
		cycle := float64(k)/sw.throughput[k] - overlap
		if least := float64(k) / b.MaxThroughput; cycle < least && bottleneck >= 0 && sw.waits[bottleneck] != nil {
			sw.waits[bottleneck][k] += least - cycle
			cycle = least
		}
		sw.throughput[k] = float64(k) / cycle
	}
}

// rescaleWaits approximates service that is not exponential. At each throughput of the sweep it
// scales the waits by (1+C²)/2, and Little's law gives the population that has that throughput.
// Whole populations are interpolated. The result keeps within the bounds, is exact for one
// user, and tends to Pollaczek–Khinchine as the think time grows.
func (n Network) rescaleWaits(sw sweep, idleCycle float64) func(users int) (float64, []float64) {
	population := make([]float64, len(sw.throughput))
	for k := 1; k < len(population); k++ {
		cycle := idleCycle
		for i, waits := range sw.waits {
			if waits != nil {
				// What a lone user loses to a quota is not a wait for others.
				waits[k] = waits[1] + (waits[k]-waits[1])*n.Stations[i].waitFactor()
				cycle += waits[k]
			}
		}
		population[k] = sw.throughput[k] * cycle
	}
	return func(users int) (float64, []float64) {
		k := min(sort.SearchFloat64s(population, float64(users)), len(population)-1)
		part := (float64(users) - population[k-1]) / (population[k] - population[k-1])
		below, waitsBelow := sw.at(k - 1)
		above, waits := sw.at(k)
		throughput := (1-part)*below + part*above
		for i := range waits {
			waits[i] = ((1-part)*below*waitsBelow[i] + part*above*waits[i]) / throughput
		}
		return throughput, waits
	}
}
