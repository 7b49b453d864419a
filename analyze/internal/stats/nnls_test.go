package stats

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
)

// At the optimum no term is negative, and the gradient is zero where a term is positive and uphill where it is zero.
func TestNNLSMeetsTheOptimalityConditions(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	bound := 0
	for range 500 {
		n := 1 + r.IntN(13)
		a, h := mat.NewDense(n, n+3, nil), make([]float64, n)
		a.Apply(func(int, int, float64) float64 { return r.Float64() }, a)
		for i := range h {
			h[i] = r.NormFloat64() + 1
		}
		var g mat.SymDense
		g.SymOuterK(1, a)
		x := NNLS(Symmetric{n, g.RawSymmetric().Data}, h)
		for i := range x {
			gradient := mat.Dot(mat.NewVecDense(n, mat.Row(nil, i, &g)), mat.NewVecDense(n, x)) - h[i]
			if x[i] < 0 || gradient < -1e-8 || x[i] > 0 && math.Abs(gradient) > 1e-8 {
				t.Fatalf("term %d of %v has gradient %g", i, x, gradient)
			}
			if x[i] == 0 {
				bound++
			}
		}
	}
	if bound == 0 {
		t.Error("no problem met its bounds")
	}
}
