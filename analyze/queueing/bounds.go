package queueing

import "math"

// Bounds are the asymptotic limits of a network, which hold whatever the distributions.
type Bounds struct {
	// MaxThroughput is X_max = min (m − b)/D. It is +Inf if only delay stations have a demand.
	MaxThroughput float64
	// Bottleneck names the station that gives out at MaxThroughput, the first of them in a tie.
	Bottleneck string
	// BaseResponseTime is R₀, the sum of the demands of the stations that overlap no other.
	BaseResponseTime float64
	// ThinkTime is Z, averaged over the classes.
	ThinkTime float64
	// Knee is N* = (R₀ + Z)·X_max, the population at which the two bounds on throughput cross.
	Knee float64
}

// Throughput returns the most that so many users can get: min(N/(R₀+Z), X_max).
func (b Bounds) Throughput(users float64) float64 {
	return min(users/(b.BaseResponseTime+b.ThinkTime), b.MaxThroughput)
}

// ResponseTime returns the least that so many users can see: max(R₀, N/X_max − Z).
func (b Bounds) ResponseTime(users float64) float64 {
	return max(b.BaseResponseTime, users/b.MaxThroughput-b.ThinkTime)
}

// Bounds returns the network's limits. Where classes have users of their own, the mix of
// requests moves with the load; these bounds are for the mix when nothing waits.
func (n Network) Bounds() (Bounds, error) {
	if err := n.Validate(); err != nil {
		return Bounds{}, err
	}
	return n.blend(n.mix()).bounds(Station.peakSpeed), nil
}

// bounds takes a network without classes, and the speed at which a station gives out.
func (n Network) bounds(limit func(Station) float64) Bounds {
	b := Bounds{MaxThroughput: math.Inf(1), ThinkTime: n.ThinkTime}
	for _, s := range n.Stations {
		b.BaseResponseTime += s.leastTime()
		if x := limit(s) / s.Demand; x < b.MaxThroughput {
			b.MaxThroughput, b.Bottleneck = x, s.Name
		}
	}
	b.Knee = (b.BaseResponseTime + b.ThinkTime) * b.MaxThroughput
	return b
}
