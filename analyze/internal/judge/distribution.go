package judge

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/prior"
)

// A Distribution is what is believed of the throughput at which something gives out.
type Distribution struct {
	// outcomes has the limit as estimated, and then the lower ones that take its place if they come true.
	outcomes []outcome
	// hazard is the chance, for each factor of e by which the load grows past from, that something unforeseen gives out.
	hazard, from float64
	// floor is a throughput that is known to be possible.
	floor float64
	// together is the same, and not empty, for limits that err together: CPU time on one machine.
	together string
	// The throughputs above are a callee's, if visits is not 0: other + visits·x for a caller's x.
	other, visits float64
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

// wider returns the spread of two doubts that are mostly the same one.
func wider(a, b prior.Spread) prior.Spread {
	return prior.Spread{Below: max(a.Below, b.Below), Above: max(a.Above, b.Above)}
}

func scaled(s prior.Spread, k float64) prior.Spread {
	return prior.Spread{Below: k * s.Below, Above: k * s.Above}
}

func (d *Distribution) widen(doubt prior.Spread) {
	for i := range d.outcomes {
		d.outcomes[i].spread = combine(d.outcomes[i].spread, doubt)
	}
}

// survival returns the chance that the limit lies above a throughput.
func (d *Distribution) survival(x float64) float64 {
	if d.visits > 0 {
		x = d.other + d.visits*x
	}
	if x <= d.floor {
		return 1
	}
	chance := 1.0
	for _, o := range d.outcomes {
		away, width := math.Log(x/o.median), o.spread.Above
		if away < 0 {
			width = o.spread.Below
		}
		chance -= o.chance * max(0, chance-math.Erfc(prior.Z90*away/width/math.Sqrt2)/2)
	}
	if d.hazard > 0 && x > d.from {
		chance *= math.Pow(d.from/x, d.hazard)
	}
	return chance
}

// survivalOfAll returns the function that gives the chance that every limit lies above a throughput.
func survivalOfAll(limits []Distribution) func(x float64) float64 {
	// A limit's group is the place of the first that errs together with it. The least likely of a group stands for it.
	groups, least, first := make([]int, len(limits)), make([]float64, len(limits)), make(map[string]int, len(limits))
	for i := range limits {
		group, ok := first[limits[i].together]
		if !ok || limits[i].together == "" {
			group, first[limits[i].together] = i, i
		}
		groups[i] = group
	}
	return func(x float64) float64 {
		all := 1.0
		for i, group := range groups {
			if chance := limits[i].survival(x); group == i {
				all, least[i] = all*chance, chance
			} else if chance < least[group] {
				all, least[group] = all*chance/least[group], chance
			}
		}
		return all
	}
}

// leastQuantile returns a quantile of the least of some limits, which lies within a factor of a thousand of near.
func leastQuantile(limits []Distribution, q, near float64) float64 {
	const reach, steps = 1000, 30
	low, high, survival := near/reach, near*reach, survivalOfAll(limits)
	for range steps {
		if middle := math.Sqrt(low * high); 1-survival(middle) < q {
			low = middle
		} else {
			high = middle
		}
	}
	return low
}
