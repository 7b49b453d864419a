package queueing

import (
	"fmt"
	"math"
	"sort"
)

// ErlangB returns the chance that an arrival finds every server busy and is lost, where nothing
// can wait. The offered load is a = λ·S. It holds for any distribution of service times.
// It takes time in proportion to √a, and is NaN for a negative argument.
func ErlangB(servers int, load float64) float64 {
	if servers < 0 || !(load >= 0) {
		return math.NaN()
	}
	// 1/B = Σ m!/((m−j)!·a^j). No term is negative, and an overflow means that B is 0.
	total, term := 1.0, 1.0
	for k := servers; k > 0 && term > total*1e-20; k-- {
		term *= float64(k) / load
		total += term
	}
	return 1 / total
}

// ErlangC returns the chance that an arrival at an M/M/m queue has to wait. The offered
// load is a = λ·S. The chance is 1 for an unstable queue, and NaN for a negative argument.
func ErlangC(servers int, load float64) float64 {
	if servers >= 0 && load >= float64(servers) {
		return 1
	}
	b := ErlangB(servers, load)
	return b / (1 - load/float64(servers)*(1-b))
}

// LeastServers returns the fewest servers with which the chance of waiting
// is at most pWait, at an offered load of a = λ·S. It grows as a + c·√a.
func LeastServers(load, pWait float64) (int, error) {
	if err := nonNegative("the offered load", load); err != nil {
		return 0, err
	}
	if !(pWait > 0 && pWait < 1) {
		return 0, fmt.Errorf("the chance of waiting is %g; it must lie between 0 and 1", pWait)
	}
	m, ok := least(int(min(load, maxServers))+1, maxServers, func(m int) bool { return ErlangC(m, load) <= pWait })
	if !ok {
		return 0, tooLarge("an offered load of %g needs more than %d servers", load, maxServers)
	}
	return m, nil
}

// least returns the first number in [from, limit] that is enough, given that all later ones are too.
// It tries small steps first, since trying a number costs more the larger it is.
func least(from, limit int, enough func(int) bool) (int, bool) {
	for step := 1; from <= limit; step *= 2 {
		last := from + min(step-1, limit-from)
		if enough(last) {
			return from + sort.Search(last-from, func(i int) bool { return enough(from + i) }), true
		}
		from = last + 1
	}
	return 0, false
}

// meanWaiting returns the mean number present, less the offered load, at a stable queue that
// works at min(k, servers) with k present. For a whole number of servers it is M/M/m's queue length.
func meanWaiting(servers, load float64) float64 {
	whole := math.Floor(servers)
	utilization := load / servers
	beyond := ErlangB(int(whole), load) * utilization / (1 - utilization)
	return beyond / (1 + beyond) * (whole - servers + 1/(1-utilization))
}
