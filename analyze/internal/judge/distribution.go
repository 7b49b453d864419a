package judge

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/prior"
)

// z90 is the number of standard deviations in half of a 90% interval.
const z90 = 1.645

// A Distribution is what is believed of the throughput at which something gives out.
// It gives out at the first of its outcomes that comes true, or by its hazard.
type Distribution struct {
	outcomes []outcome
	// hazard is the chance, for each factor of e by which the load grows past from, that something unforeseen gives out.
	hazard, from float64
	// floor is a throughput that is known to be possible.
	floor float64
}

// An outcome is a limit that exists with some chance. Its log is normal, with another deviation on each side.
type outcome struct {
	chance, median float64
	spread         prior.Spread
}

// combine returns the spread of independent doubts together.
func combine(spreads ...prior.Spread) (sum prior.Spread) {
	for _, s := range spreads {
		sum = prior.Spread{Below: math.Hypot(sum.Below, s.Below), Above: math.Hypot(sum.Above, s.Above)}
	}
	return sum
}

func scaled(s prior.Spread, k float64) prior.Spread {
	return prior.Spread{Below: k * s.Below, Above: k * s.Above}
}

// survival returns the chance that the limit lies above a throughput.
func (d *Distribution) survival(x float64) float64 {
	if x <= d.floor {
		return 1
	}
	chance := 1.0
	if d.hazard > 0 && x > d.from {
		chance = math.Pow(d.from/x, d.hazard)
	}
	for _, o := range d.outcomes {
		away, width := math.Log(x/o.median), o.spread.Above
		if away < 0 {
			width = o.spread.Below
		}
		chance *= 1 - o.chance*math.Erfc(-z90*away/width/math.Sqrt2)/2
	}
	return chance
}

// leastQuantile returns a quantile of the least of some limits, which lies within a factor of a thousand of near.
func leastQuantile(limits []Distribution, q, near float64) float64 {
	const reach, steps = 1000, 40
	low, high := near/reach, near*reach
	for range steps {
		middle, survival := math.Sqrt(low*high), 1.0
		for i := range limits {
			survival *= limits[i].survival(middle)
		}
		if 1-survival < q {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}
