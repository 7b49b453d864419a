package stats

import (
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"
)

// A Symmetric is a small symmetric matrix. It goes to LAPACK directly, since package mat
// estimates the condition number at every factorisation, which takes most of the time.
type Symmetric struct {
	n int
	// upper holds n rows of n, of which the part under the diagonal is not used.
	upper []float64
}

// NewSymmetric returns a matrix of n by n zeros.
func NewSymmetric(n int) Symmetric { return Symmetric{n, make([]float64, n*n)} }

// IsEmpty reports whether it has no rows, as the zero Symmetric has not.
func (s Symmetric) IsEmpty() bool { return s.n == 0 }

// At returns the number in row i and column j.
func (s Symmetric) At(i, j int) float64 { return s.upper[min(i, j)*s.n+max(i, j)] }

// Set sets the number in row i and column j, and its mirror image.
func (s Symmetric) Set(i, j int, x float64) { s.upper[min(i, j)*s.n+max(i, j)] = x }

// AddOuter adds weight·xxᵀ.
func (s Symmetric) AddOuter(weight float64, x []float64) {
	for i, xi := range x {
		row := s.upper[i*s.n+i : (i+1)*s.n]
		for j, xj := range x[i:] {
			row[j] += weight * xi * xj
		}
	}
}

// Inverse returns the inverse times a scale. It is empty unless the matrix is positive definite.
func (s Symmetric) Inverse(scale float64) Symmetric {
	inverse := Symmetric{s.n, slices.Clone(s.upper)}
	factor, ok := inverse.factorize()
	if ok {
		_, ok = lapack64.Potri(factor)
	}
	if !ok {
		return Symmetric{}
	}
	for i := range inverse.upper {
		inverse.upper[i] *= scale
	}
	return inverse
}

// solve overwrites h with the x for which Sx = h, and spoils the matrix. It reports false unless that is positive definite.
func (s Symmetric) solve(h []float64) bool {
	factor, ok := s.factorize()
	if ok {
		lapack64.Potrs(factor, blas64.General{Rows: s.n, Cols: 1, Stride: 1, Data: h})
	}
	return ok
}

// factorize overwrites the matrix with its Cholesky factor.
func (s Symmetric) factorize() (blas64.Triangular, bool) {
	return lapack64.Potrf(blas64.Symmetric{Uplo: blas.Upper, N: s.n, Stride: s.n, Data: s.upper})
}
