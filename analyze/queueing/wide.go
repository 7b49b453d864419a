package queueing

import "math"

// A wide is frac·2^exp, a number that is not negative and whose exponent cannot overflow.
//
// The normalising constants of a closed network span thousands of orders of magnitude.
// Logarithms would hold them too, but lose a digit for every tenfold growth of the exponent.
type wide struct {
	frac float64 // 0, or in [1, 2)
	exp  int64
}

const (
	fractionBits = 52
	exponentBias = 1023
)

var unity = wide{frac: 1}

// newWide returns x·2^exp. It takes a subnormal x for zero.
func newWide(x float64, exp int64) wide {
	bits := math.Float64bits(x)
	own := int64(bits >> fractionBits & 0x7ff)
	if own == 0 {
		return wide{}
	}
	return wide{math.Float64frombits(bits&(1<<fractionBits-1) | exponentBias<<fractionBits), exp + own - exponentBias}
}

// shrink returns 2^−n for n ≥ 0, or 0 where that would be lost in any sum.
func shrink(n int64) float64 {
	if n > 200 {
		return 0
	}
	return math.Float64frombits(uint64(exponentBias-n) << fractionBits)
}

func (a wide) scale(x float64) wide { return newWide(a.frac*x, a.exp) }

func (a wide) mul(b wide) wide { return newWide(a.frac*b.frac, a.exp+b.exp) }

func (a wide) add(b wide) wide {
	if a.frac == 0 || b.frac != 0 && b.exp > a.exp {
		a, b = b, a
	}
	if b.frac == 0 {
		return a
	}
	return newWide(a.frac+b.frac*shrink(a.exp-b.exp), a.exp)
}

// over returns a/b as an ordinary number.
func (a wide) over(b wide) float64 {
	return math.Ldexp(a.frac/b.frac, int(max(-2000, min(2000, a.exp-b.exp))))
}

// dotBack returns Σ f[k]·g[n−k] over the k that both have.
func dotBack(f, g []wide, n int) wide {
	total, exp := 0.0, int64(math.MinInt64/2)
	for k, a := range f[:min(len(f), n+1)] {
		b := g[n-k]
		term, e := a.frac*b.frac, a.exp+b.exp
		switch {
		case term == 0:
		case e > exp:
			total, exp = total*shrink(e-exp)+term, e
		default:
			total += term * shrink(exp-e)
		}
	}
	return newWide(total, exp)
}
