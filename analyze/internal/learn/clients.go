package learn

import (
	"math"
	"slices"
)

// clientLimit returns the throughput at which the clients of a load test, not the server, stopped it from rising, or 0.
//
// Past a server's limit the users who are added all wait inside it. Where most of them are
// outside, the clients are pausing longer: the test is paced, or its generator cannot keep up.
func clientLimit(points []point) float64 {
	var most, best *point
	for i := range points {
		if p := &points[i]; !math.IsNaN(p.users) {
			if most == nil || p.users > most.users {
				most = p
			}
			if p.seconds >= plateauSeconds && (best == nil || p.throughput > best.throughput) {
				best = p
			}
		}
	}
	if best == nil || most.collapsed || pastLoad*most.throughput < best.throughput {
		return 0
	}
	// fewest is the point of the fewest users at which as much was done.
	fewest := most
	for i := range points {
		if p := &points[i]; p.users < fewest.users && sameLoad*p.throughput >= most.throughput {
			fewest = p
		}
	}
	added := most.users - fewest.users
	if most.users < pastLoad*fewest.users || most.inside-fewest.inside > added/2 {
		return 0
	}
	// Had the added users been served as the others were, they would have brought this much more.
	if expected := added / fewest.users * fewest.throughput; most.throughput-fewest.throughput > expected/3 {
		return 0
	}
	if slices.ContainsFunc(points, func(p point) bool { return p.collapsed }) {
		return 0
	}
	return most.throughput
}
