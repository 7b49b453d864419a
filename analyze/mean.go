package analyze

import (
	"cmp"
	"math"
)

// A mean gathers weighted values.
type mean struct{ weight, sum, squares float64 }

func (m *mean) add(x, weight float64) {
	m.weight += weight
	m.sum += weight * x
	m.squares += weight * x * x
}

func (m *mean) merge(o mean) {
	m.weight += o.weight
	m.sum += o.sum
	m.squares += o.squares
}

// fade caps the weight of what has been gathered, so that what comes next can move the mean.
func (m *mean) fade(most float64) {
	if k := most / m.weight; k < 1 {
		m.weight, m.sum, m.squares = most, m.sum*k, m.squares*k
	}
}

// value returns the mean, or 0 of nothing.
func (m mean) value() float64 {
	if m.weight == 0 {
		return 0
	}
	return m.sum / m.weight
}

func (m mean) deviation() float64 {
	if m.weight == 0 {
		return 0
	}
	return math.Sqrt(max(0, m.squares/m.weight-m.value()*m.value()))
}

func descending(a, b float64) int { return cmp.Compare(b, a) }

func clamp(x, low, high float64) float64 { return min(max(x, low), high) }

// inflation returns the factor by which correlation between neighbouring residuals raises the variance
// of a fit, given the sums of their products and of their squares.
func inflation(lagged, squares float64) float64 {
	if squares == 0 {
		return 1
	}
	correlation := clamp(lagged/squares, 0, 0.8)
	return (1 + correlation) / (1 - correlation)
}
