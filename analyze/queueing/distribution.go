package queueing

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
)

// A Distribution describes service times. A constructor that is given bad
// values returns one that says so in [Distribution.Validate], and in any solution.
type Distribution struct {
	symbol    string
	mean, scv float64
	// third is E[S³] and inverse is E[1/S]. They are NaN where the shape is unknown.
	third, inverse float64
	// The shape is a chain of phases, or a list of values, or neither.
	phases                []phase
	values, probabilities []float64
	err                   error
}

// A phase is an exponential stage of service.
type phase struct {
	mean float64
	// start is the chance that service starts here, and onward that it goes on from here to the next phase.
	start, onward float64
}

// maxPhases is the longest chain for which state probabilities and percentiles are computed.
const maxPhases = 64

// Exponential has C² = 1.
func Exponential(mean float64) Distribution { return Erlang(mean, 1) }

// Deterministic is a fixed time, with C² = 0.
func Deterministic(mean float64) Distribution { return Discrete([]float64{mean}, []float64{1}) }

// Erlang is the sum of k equal exponential phases, with C² = 1/k.
func Erlang(mean float64, k int) Distribution {
	if err := cmp.Or(positive("the service time", mean), positive("the number of phases", float64(k))); err != nil {
		return Distribution{err: err}
	}
	n := float64(k)
	d := Distribution{symbol: fmt.Sprintf("E%d", k), mean: mean, scv: 1 / n,
		third: mean * mean * mean * (1 + 1/n) * (1 + 2/n), inverse: n / (n - 1) / mean}
	if k == 1 {
		d.symbol = "M"
	}
	if k <= maxPhases {
		d.phases = slices.Repeat([]phase{{mean: mean / n, onward: 1}}, k)
		d.phases[0].start, d.phases[k-1].onward = 1, 0
	}
	return d
}

// Hyperexponential is one of two exponentials, the first with chance p, that contribute
// equally to the mean. It has C² = 1/(2p(1−p)) − 1.
func Hyperexponential(mean, p float64) Distribution {
	if !(p >= 1e-9 && p <= 1-1e-9) {
		return Distribution{err: fmt.Errorf("the chance of the first phase is %g; it must lie between 0 and 1", p)}
	}
	if err := positive("the service time", mean); err != nil {
		return Distribution{err: err}
	}
	return phaseType("H2", []phase{{mean: mean / (2 * p), start: p}, {mean: mean / (2 * (1 - p)), start: 1 - p}})
}

// Cox is a chain of exponential phases with the given means. After phase i service goes on
// with chance onward[i] and otherwise ends, so there is one chance fewer than there are phases.
func Cox(means, onward []float64) Distribution {
	switch {
	case len(means) > maxPhases:
		return Distribution{err: tooLarge("%d phases; the limit is %d", len(means), maxPhases)}
	case len(onward) != len(means)-1:
		return Distribution{err: fmt.Errorf("%d phases and %d chances of going on; every phase but the last needs one", len(means), len(onward))}
	}
	if err := cmp.Or(allPositive("a phase's mean", means), allProbabilities(onward)); err != nil {
		return Distribution{err: err}
	}
	if len(means) == 1 {
		return Exponential(means[0])
	}
	phases := make([]phase, len(means))
	for i, p := range append(slices.Clone(onward), 0) {
		phases[i] = phase{mean: means[i], onward: p}
	}
	phases[0].start = 1
	return phaseType(fmt.Sprintf("Cox%d", len(means)), phases)
}

// Discrete takes each of the values with its probability.
func Discrete(values, probabilities []float64) Distribution {
	if len(values) != len(probabilities) {
		return Distribution{err: fmt.Errorf("%d service times and %d probabilities", len(values), len(probabilities))}
	}
	if err := cmp.Or(allPositive("the service time", values), allProbabilities(probabilities)); err != nil {
		return Distribution{err: err}
	}
	if total := sum(probabilities); math.Abs(total-1) > roundingOfSums {
		return Distribution{err: fmt.Errorf("the probabilities add up to %.10g, not 1", total)}
	}
	d := Distribution{symbol: "G", values: slices.Clone(values), probabilities: slices.Clone(probabilities)}
	for i, v := range values {
		d.mean += probabilities[i] * v
		d.third += probabilities[i] * v * v * v
		d.inverse += probabilities[i] / v
	}
	for i, v := range values {
		d.scv += probabilities[i] * excess(v/d.mean, 1) * excess(v/d.mean, 1)
	}
	if d.scv == 0 {
		d.symbol = "D"
	}
	return d
}

// General is known only by its mean and its C², which is enough for mean waits but not for
// variances or percentiles. A C² of 0 can only be [Deterministic].
func General(mean, scv float64) Distribution {
	if scv == 0 {
		return Deterministic(mean)
	}
	return Distribution{symbol: "G", mean: mean, scv: scv, third: math.NaN(), inverse: math.NaN(),
		err: cmp.Or(positive("the service time", mean), nonNegative("C²", scv))}
}

// Validate reports what was wrong with the constructor's arguments.
func (d Distribution) Validate() error {
	if d.err == nil && d.symbol == "" {
		return errors.New("the service time is missing")
	}
	return d.err
}

// Mean returns S.
func (d Distribution) Mean() float64 { return d.mean }

// SCV returns C², the variance over the squared mean.
func (d Distribution) SCV() float64 { return d.scv }

func (d Distribution) isExponential() bool { return d.symbol == "M" }

// faster returns the distribution with every time divided by factor.
func (d Distribution) faster(factor float64) Distribution {
	d.mean, d.third, d.inverse = d.mean/factor, d.third/(factor*factor*factor), d.inverse*factor
	d.phases, d.values = slices.Clone(d.phases), slices.Clone(d.values)
	for i := range d.phases {
		d.phases[i].mean /= factor
	}
	for i := range d.values {
		d.values[i] /= factor
	}
	return d
}

func allProbabilities(ps []float64) error {
	for _, p := range ps {
		if !(p >= 0 && p <= 1) {
			return fmt.Errorf("a probability is %g; it must lie between 0 and 1", p)
		}
	}
	return nil
}
