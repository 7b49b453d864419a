package queueing

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// phaseType returns the distribution of the time to pass through a chain of phases.
func phaseType(symbol string, phases []phase) Distribution {
	d := Distribution{symbol: symbol, phases: phases, inverse: meanInverse(phases)}
	// m1, m2 and m3 are the moments of the time from the start of a phase to the end of service.
	var m1, m2, m3, second float64
	for _, p := range slices.Backward(phases) {
		m1 = p.mean + p.onward*m1
		m2 = 2*p.mean*m1 + p.onward*m2
		m3 = 3*p.mean*m2 + p.onward*m3
		d.mean += p.start * m1
		second += p.start * m2
		d.third += p.start * m3
	}
	d.scv = second/(d.mean*d.mean) - 1
	return d
}

// meanInverse returns E[1/S], the integral of the Laplace transform. It is
// unbounded if service can end after one phase, as very short times are then too common.
func meanInverse(phases []phase) float64 {
	shortest, total := math.Inf(1), 0.0
	for _, p := range phases {
		if p.start > 0 && p.onward < 1 {
			return math.Inf(1)
		}
		shortest, total = min(shortest, p.mean), total+p.mean
	}
	// In log s the integrand falls off exponentially at both ends, where the trapezoid rule is at its best.
	const step, margin = 0.125, 35
	var integral float64
	for u := -math.Log(total) - margin; u < margin-math.Log(shortest); u += step {
		s := math.Exp(u)
		var rest, transform float64
		for _, p := range slices.Backward(phases) {
			rest = (1 - p.onward + p.onward*rest) / (1 + s*p.mean)
			transform += p.start * rest
		}
		integral += transform * s * step
	}
	return integral
}

// phaseArrivals returns P(A > j) for j below n, where A is the number of Poisson arrivals during one service.
func phaseArrivals(phases []phase, rate float64, n int) []float64 {
	// at is the chance of being in each phase just after the j-th arrival.
	at := make([]float64, len(phases))
	for i, p := range phases {
		at[i] = p.start
	}
	more := make([]float64, n)
	for j := range more {
		var entering float64
		for i, p := range phases {
			here, odds := at[i]+entering, rate*p.mean
			at[i], entering = here*odds/(1+odds), here*p.onward/(1+odds)
		}
		more[j] = sum(at)
	}
	return more
}

// phaseResponseTail returns P(R > t) for a FIFO queue with one server. The wait is a geometric
// number of residual service times, so the response time is itself a chain: of two copies of the phases.
// The result is NaN where it would not be accurate.
func phaseResponseTail(phases []phase, rate float64) func(t float64) float64 {
	n := len(phases)
	// start is the chance that an arrival finds service in each phase, or begins its own there.
	start := make([]float64, 2*n)
	var reach float64
	for i, p := range phases {
		reach += p.start
		start[i] = rate * reach * p.mean
		reach *= p.onward
	}
	idle := 1 - sum(start)
	for i, p := range phases {
		start[n+i] = idle * p.start
	}
	generator := mat.NewDense(2*n, 2*n, nil)
	for i, p := range phases {
		for j, s := range start {
			generator.Set(i, j, (1-p.onward)/p.mean*s)
		}
		for _, row := range []int{i, n + i} {
			generator.Set(row, row, generator.At(row, row)-1/p.mean)
			if p.onward > 0 {
				generator.Set(row, row+1, generator.At(row, row+1)+p.onward/p.mean)
			}
		}
	}
	// The matrix exponential loses as many digits as t is longer than the shortest phase.
	longest := 1e9 / mat.Norm(generator, 1)
	return func(t float64) float64 {
		if t > longest {
			return math.NaN()
		}
		var scaled, after mat.Dense
		scaled.Scale(t, generator)
		after.Exp(&scaled)
		var tail float64
		for i, s := range start {
			tail += s * sum(after.RawRowView(i))
		}
		return tail
	}
}
