package sim

import (
	"math"
	"math/rand/v2"
)

// A Distribution draws a service time with a mean of 1.
type Distribution func(*rand.Rand) float64

// Deterministic has C² = 0.
func Deterministic(*rand.Rand) float64 { return 1 }

// Exponential has C² = 1.
func Exponential(r *rand.Rand) float64 { return r.ExpFloat64() }

// Erlang is the sum of k exponential phases, with C² = 1/k.
func Erlang(k int) Distribution {
	return func(r *rand.Rand) float64 {
		var total float64
		for range k {
			total += r.ExpFloat64()
		}
		return total / float64(k)
	}
}

// Hyperexponential is one of two exponentials that contribute equally to the mean, with a C² of at least 1.
func Hyperexponential(scv float64) Distribution {
	p := (1 + math.Sqrt((scv-1)/(scv+1))) / 2
	return func(r *rand.Rand) float64 {
		if r.Float64() < p {
			return r.ExpFloat64() / (2 * p)
		}
		return r.ExpFloat64() / (2 * (1 - p))
	}
}

// Lognormal has the given C².
func Lognormal(scv float64) Distribution {
	variance := math.Log1p(scv)
	sigma := math.Sqrt(variance)
	return func(r *rand.Rand) float64 { return math.Exp(sigma*r.NormFloat64() - variance/2) }
}

// BoundedPareto has a tail that falls as x^−shape, and a longest time that is spread times the shortest.
func BoundedPareto(shape, spread float64) Distribution {
	mass := 1 - math.Pow(spread, -shape)
	mean := math.Log(spread) / mass
	if shape != 1 {
		mean = shape / (shape - 1) * (1 - math.Pow(spread, 1-shape)) / mass
	}
	return func(r *rand.Rand) float64 { return math.Pow(1-mass*r.Float64(), -1/shape) / mean }
}
