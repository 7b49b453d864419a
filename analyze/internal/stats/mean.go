// Package stats holds the few statistical tools that learning and judging share.
package stats

import "math"

// Rounding is more than the relative error of any sum or quotient here.
const Rounding = 1e-6

// A Mean gathers weighted values.
type Mean struct {
	Weight  float64 `json:"weight"`
	Sum     float64 `json:"sum"`
	Squares float64 `json:"squares"`
}

// Add takes one value.
func (m *Mean) Add(x, weight float64) {
	m.Weight += weight
	m.Sum += weight * x
	m.Squares += weight * x * x
}

// Merge takes everything that another has gathered.
func (m *Mean) Merge(o Mean) {
	m.Weight += o.Weight
	m.Sum += o.Sum
	m.Squares += o.Squares
}

// Fade caps the weight of what has been gathered, so that what comes next can move the mean.
func (m *Mean) Fade(most float64) {
	if k := most / m.Weight; k < 1 {
		m.Weight, m.Sum, m.Squares = most, m.Sum*k, m.Squares*k
	}
}

// Value returns the mean, or 0 of nothing.
func (m Mean) Value() float64 {
	if m.Weight == 0 {
		return 0
	}
	return m.Sum / m.Weight
}

// MeanSquare returns the mean of the squared values, or 0 of nothing.
func (m Mean) MeanSquare() float64 {
	if m.Weight == 0 {
		return 0
	}
	return m.Squares / m.Weight
}

// Deviation returns the standard deviation of the values.
func (m Mean) Deviation() float64 { return math.Sqrt(max(0, m.MeanSquare()-m.Value()*m.Value())) }

// Square returns x·x.
func Square(x float64) float64 { return x * x }

// Mostly reports whether a part is over half of a whole.
func Mostly(part, whole float64) bool { return part > whole/2 }

// Clamp returns the number from low to high that is nearest to x.
func Clamp(x, low, high float64) float64 { return min(max(x, low), high) }

// Inflation returns the factor by which correlation between neighbouring residuals raises the variance
// of a fit, given the sums of their products and of their squares.
func Inflation(lagged, squares float64) float64 {
	// A few residuals can look perfectly correlated, which would make the variance infinite.
	const mostCorrelation = 0.8
	if squares == 0 {
		return 1
	}
	correlation := Clamp(lagged/squares, 0, mostCorrelation)
	return (1 + correlation) / (1 - correlation)
}

// Normalize turns the logs of some weights into weights that add up to 1.
func Normalize(logs []float64) {
	most, total := math.Inf(-1), 0.0
	for _, l := range logs {
		most = max(most, l)
	}
	for i, l := range logs {
		logs[i] = math.Exp(l - most)
		total += logs[i]
	}
	for i := range logs {
		logs[i] /= total
	}
}
