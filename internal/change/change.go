// Package change estimates by what factor a figure differs between two runs, and how sure that is.
// It works on plain numbers: for each run, one value for each block of time, oldest first.
package change

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

// The two runs.
const (
	Before = iota
	After
)

// A Pair holds one value for each block of each run.
type Pair [2][]float64

const (
	// batches is how many parts of the runs are left out in turn. In two minutes each lasts 6 s, longer than the correlation time of most queues.
	batches = 20
	// With under leastBlocks in a run, its scatter cannot be estimated, and the error of a figure is taken to be unknownScatter.
	leastBlocks, unknownScatter = 3, 0.1
	// sameMachine is what two runs on one quiet machine may differ by in ways that neither shows within itself. It is a judgement.
	sameMachine = 0.02
)

// An Estimate is the logarithm of a figure after over that before. It is NaN where a run lacks the figure.
type Estimate struct {
	Log float64
	// Error is the standard error, with so many degrees of Freedom.
	Error, Freedom float64
	// Below and Above are the systematic error, which more of the same data would not remove.
	Below, Above float64
}

// A Ratio is a figure after over that before, with its interval.
type Ratio struct{ Mid, Low, High float64 }

// Shown reports whether the change is outside the noise.
func (r Ratio) Shown() bool { return r.Low > 1 || r.High < 1 }

// Known reports whether both runs had the figure.
func (e Estimate) Known() bool { return e.Log-e.Log == 0 }

// Ratio returns an interval such that those of so many figures all hold nine times in ten, by Bonferroni's bound.
// So noise alone shows a loss in at most one comparison of twenty.
func (e Estimate) Ratio(figures int) Ratio {
	half := math.Hypot(sameMachine, e.Error*distuv.StudentsT{Sigma: 1, Nu: max(1, e.Freedom)}.Quantile(1-0.05/float64(max(1, figures))))
	return Ratio{math.Exp(e.Log), math.Exp(e.Log - half - e.Below), math.Exp(e.Log + half + e.Above)}
}

// A Design says how much each block counts.
type Design struct {
	weights Pair
	// Varied is set if the load varies within a run by more than chance, so that a line through it can be trusted.
	Varied bool
}

// Whole counts every block alike.
func Whole(blocks Pair) Design {
	return Design{weights: Pair{slices.Repeat([]float64{1}, len(blocks[Before])), slices.Repeat([]float64{1}, len(blocks[After]))}}
}

// Rough reports whether a run has too few blocks to show its own noise.
func (d Design) Rough() bool {
	return min(len(d.weights[Before]), len(d.weights[After])) < leastBlocks
}

// estimate returns a statistic with its jackknife error. The same part of both runs is left out each time, so that
// a shape that they share, such as a ramp or a day, is not taken for noise.
func (d Design) estimate(statistic func(weights Pair) float64) Estimate {
	e := Estimate{Log: statistic(d.weights), Error: unknownScatter / 2, Freedom: batches}
	if d.Rough() || !e.Known() {
		return e
	}
	var counted [2][]int
	for run, weights := range d.weights {
		for i, w := range weights {
			if w > 0 {
				counted[run] = append(counted[run], i)
			}
		}
	}
	n := min(batches, len(counted[Before]), len(counted[After]))
	var sum, squares float64
	for batch := range n {
		weights := Pair{slices.Clone(d.weights[Before]), slices.Clone(d.weights[After])}
		for run, blocks := range counted {
			for _, i := range blocks[batch*len(blocks)/n : (batch+1)*len(blocks)/n] {
				weights[run][i] = 0
			}
		}
		x := statistic(weights) - e.Log
		sum, squares = sum+x, squares+x*x
	}
	e.Error, e.Freedom = math.Sqrt(max(0, squares-sum*sum/float64(n))*float64(n-1)/float64(n)), float64(n-1)
	if !(e.Error < math.Inf(1)) {
		e.Error = math.Inf(1) // the figure rests on one batch
	}
	return e
}

func dot(a, b []float64) (sum float64) {
	for i, x := range a {
		sum += x * b[i]
	}
	return sum
}

// Mean returns the sum of some amounts over that of others, in one run.
func (d Design) Mean(run int, amounts, per Pair) float64 {
	return dot(d.weights[run], amounts[run]) / dot(d.weights[run], per[run])
}

// Means returns the change in the sum of some amounts over that of others.
func (d Design) Means(amounts, per Pair) Estimate {
	return d.estimate(func(w Pair) float64 {
		return math.Log(Design{weights: w}.Mean(After, amounts, per) / Design{weights: w}.Mean(Before, amounts, per))
	})
}

// AtSameMix returns the change in a mean, with each class of request as frequent in both runs as it is after.
// A class that a run lacks is left out.
func (d Design) AtSameMix(amounts, counts []Pair) Estimate {
	return d.estimate(func(w Pair) float64 {
		var before, after float64
		for c := range amounts {
			if was, is := dot(w[Before], counts[c][Before]), dot(w[After], counts[c][After]); was > 0 && is > 0 {
				before, after = before+is*dot(w[Before], amounts[c][Before])/was, after+dot(w[After], amounts[c][After])
			}
		}
		return math.Log(after / before)
	})
}
