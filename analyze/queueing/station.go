package queueing

import (
	"cmp"
	"math"
	"slices"
)

func (s Station) servers() float64 { return cmp.Or(s.Servers, 1) }

func (s Station) scv() float64 {
	if s.SCV == nil || s.Delay {
		return 1
	}
	return *s.SCV
}

// waitFactor is how much longer the wait is than with exponential service.
func (s Station) waitFactor() float64 { return (1 + s.scv()) / 2 }

// speed returns how many servers' worth of work is done with k ≥ 1 requests present.
func (s Station) speed(k int) float64 {
	switch {
	case s.Delay:
		return float64(k)
	case len(s.Speeds) > 0:
		return s.Speeds[min(k, len(s.Speeds))-1]
	}
	return min(float64(k), s.servers()-s.Background)
}

// levels returns the population, at most limit, from which speed no longer changes.
func (s Station) levels(limit int) int {
	switch {
	case s.Delay:
		return limit
	case len(s.Speeds) > 0:
		return min(len(s.Speeds), limit)
	}
	return min(int(math.Ceil(s.servers()-s.Background)), limit)
}

// peakSpeed is the most that speed can be.
func (s Station) peakSpeed() float64 {
	if len(s.Speeds) > 0 {
		return slices.Max(s.Speeds)
	}
	return s.finalSpeed()
}

// finalSpeed is the speed under a long queue, which decides whether open traffic is stable.
func (s Station) finalSpeed() float64 {
	if s.Delay {
		return math.Inf(1)
	}
	return s.speed(math.MaxInt32)
}

// alone returns the seconds that a request spends at the station with nobody else there.
func (s Station) alone() float64 { return s.Demand / s.speed(1) }

// hidden is the part of a request's time here that is counted at another station.
func (s Station) hidden() float64 {
	if s.Overlaps {
		return s.alone()
	}
	return 0
}

// leastTime is the station's part of R₀. Only batching can bring it below the demand.
func (s Station) leastTime() float64 {
	switch {
	case s.Overlaps:
		return 0
	case len(s.Speeds) == 0:
		return s.Demand
	}
	least := math.Inf(1)
	for k, speed := range s.Speeds {
		least = min(least, s.Demand*float64(k+1)/speed)
	}
	return least
}

func (s Station) utilization(throughput float64) float64 {
	if s.Delay {
		return 0
	}
	if len(s.Speeds) > 0 {
		return min(1, throughput*s.Demand/s.peakSpeed())
	}
	return min(1, (throughput*s.Demand+s.Background)/s.servers())
}
