package percentile

import (
	"math"
	"slices"
	"sort"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

const (
	// A bucket whose bounds are further apart than the ratio coarse is cut into so many pieces.
	coarse, pieces = 1.15, 8
	// The requests past a histogram's last bound are taken to end within pastLast times it.
	pastLast = 4
)

// A shape is a continuous distribution of response times: the share that took at most each time, with straight lines between.
type shape struct{ times, shares []float64 }

// shapeOf makes the likeliest shape of a histogram whose mean is known, or else is 0. Within a coarse bucket it follows
// the Weibull distribution through the bucket's ends. An even spread would overstate the tail, which thins out.
func shapeOf(buckets []collect.Bucket, mean float64) shape {
	steps := stepsOf(buckets)
	var s shape
	var wide []int // where each coarse bucket starts in s
	for i, low := range steps.times {
		s.add(low, steps.shares[i])
		if i+1 == len(steps.times) || steps.times[i+1] <= coarse*low || steps.shares[i+1] == steps.shares[i] {
			continue
		}
		wide = append(wide, len(s.times)-1)
		high, curve := steps.times[i+1], steps.weibull(i)
		atLow, atHigh := curve(low), curve(high)
		for j := 1.0; j < pieces; j++ {
			t := low + (high-low)*j/pieces
			part := (curve(t) - atLow) / (atHigh - atLow)
			if math.IsNaN(part) {
				part = j / pieces
			}
			s.add(t, steps.shares[i]+part*(steps.shares[i+1]-steps.shares[i]))
		}
	}
	if mean > 0 && len(wide) > 0 {
		const steepest = 30 // which leaves a bucket's requests in its first or last piece
		return s.tilted(wide, bisect(-steepest, steepest, 0.05, func(tilt float64) bool { return s.tilted(wide, tilt).mean() > mean }))
	}
	return s
}

// stepsOf returns the shape with an even spread in each bucket.
func stepsOf(buckets []collect.Bucket) (s shape) {
	ends := func(b collect.Bucket) (low, high float64) {
		if math.IsInf(b.High, 1) {
			return b.Low, pastLast * max(b.Low, 1e-6)
		}
		return b.Low, max(b.High, b.Low*(1+1e-9)+1e-12)
	}
	for _, b := range buckets {
		low, high := ends(b)
		s.times = append(s.times, low, high)
	}
	slices.Sort(s.times)
	s.times = slices.Compact(s.times)
	s.shares = make([]float64, len(s.times))
	for _, b := range buckets {
		low, high := ends(b)
		for i := sort.SearchFloat64s(s.times, low); s.times[i] < high; i++ {
			s.shares[i+1] += b.Count * (s.times[i+1] - s.times[i]) / (high - low)
		}
	}
	for i := 1; i < len(s.shares); i++ {
		s.shares[i] += s.shares[i-1]
	}
	for i, total := 0, s.shares[len(s.shares)-1]; i < len(s.shares); i++ {
		s.shares[i] /= total
	}
	return s
}

func (s *shape) add(t, share float64) {
	s.times, s.shares = append(s.times, t), append(s.shares, share)
}

// weibull returns the distribution that goes through both ends of the ith step. The first and last steps have
// only one end that tells anything, and take their neighbour's exponent, or an exponential's if that is steeper.
func (s shape) weibull(i int) func(t float64) float64 {
	hazard := func(i int) float64 { return -math.Log1p(-s.shares[i]) }
	exponent := func(i int) float64 {
		if i < 0 || i+1 >= len(s.times) || s.shares[i] == 0 || s.shares[i+1] == 1 {
			return 0
		}
		return math.Log(hazard(i+1)/hazard(i)) / math.Log(s.times[i+1]/s.times[i])
	}
	through, power := i, exponent(i)
	if s.shares[i] == 0 {
		through, power = i+1, max(1, exponent(i+1))
	} else if s.shares[i+1] == 1 {
		power = max(1, exponent(i-1))
	}
	scale := hazard(through)
	return func(t float64) float64 { return -math.Exp(-scale * math.Pow(t/s.times[through], power)) }
}

// tilted moves the requests of each coarse bucket towards its upper end, or with a negative tilt its lower.
// The fuller a bucket is the more they move, since the mean says little of the tail.
func (s shape) tilted(wide []int, tilt float64) shape {
	shares := slices.Clone(s.shares)
	for _, first := range wide {
		held := s.shares[first+pieces] - s.shares[first]
		var upTo [pieces + 1]float64
		weight, ratio := 1.0, math.Exp(tilt*held/pieces)
		for j := range pieces {
			upTo[j+1], weight = upTo[j]+(s.shares[first+j+1]-s.shares[first+j])*weight, weight*ratio
		}
		for j := 1; j < pieces; j++ {
			shares[first+j] = s.shares[first] + held*upTo[j]/upTo[pieces]
		}
	}
	return shape{s.times, shares}
}

func (s shape) mean() float64 { return s.moments().mean }

func (s shape) moments() (m moments) {
	for i := 1; i < len(s.times); i++ {
		low, high, share := s.times[i-1], s.times[i], s.shares[i]-s.shares[i-1]
		m.mean += share * (low + high) / 2
		m.square += share * (low*low + low*high + high*high) / 3
	}
	return m
}

// meanBetween returns the mean of the times between two quantiles.
func (s shape) meanBetween(from, to float64) (mean float64) {
	for i := 1; i < len(s.times); i++ {
		if low, high := max(from, s.shares[i-1]), min(to, s.shares[i]); high > low {
			mean += (high - low) * (s.times[i-1] + (s.times[i]-s.times[i-1])*((low+high)/2-s.shares[i-1])/(s.shares[i]-s.shares[i-1]))
		}
	}
	return mean / (to - from)
}

// quantile returns a quantile, or the mean for latency.Mean.
func (s shape) quantile(q float64) float64 {
	if q == latency.Mean {
		return s.mean()
	}
	i := min(max(1, sort.SearchFloat64s(s.shares, q)), len(s.shares)-1)
	return s.times[i-1] + (s.times[i]-s.times[i-1])*(q-s.shares[i-1])/(s.shares[i]-s.shares[i-1])
}

// onGrid fills in the share that took at most 0, step, 2·step and so on.
func (s shape) onGrid(grid []float64, step float64) {
	i := 0
	for j := range grid {
		t := float64(j) * step
		for i < len(s.times) && s.times[i] <= t {
			i++
		}
		switch i {
		case 0:
			grid[j] = 0
		case len(s.times):
			grid[j] = 1
		default:
			grid[j] = s.shares[i-1] + (s.shares[i]-s.shares[i-1])*(t-s.times[i-1])/(s.times[i]-s.times[i-1])
		}
	}
}

// bisect returns the point between low and high at which past turns true, to within a tolerance.
func bisect(low, high, tolerance float64, past func(float64) bool) float64 {
	for high-low > tolerance {
		if middle := (low + high) / 2; past(middle) {
			high = middle
		} else {
			low = middle
		}
	}
	return (low + high) / 2
}
