package queueing

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

// A USL is the Universal Scalability Law, X = γN / (1 + α(N−1) + βN(N−1)).
type USL struct {
	// Alpha is contention, from 0 to 1: the share of the work that cannot be done in parallel.
	Alpha float64
	// Beta is coherency: the cost to each pair of users, which makes throughput fall past a peak.
	Beta float64
	// Gamma is the throughput of one user.
	Gamma float64
}

// Throughput returns X for a population.
func (u USL) Throughput(users float64) float64 {
	return u.Gamma * users / (1 + u.Alpha*(users-1) + u.Beta*users*(users-1))
}

// Peak returns the population √((1−α)/β), or 1 if that is less, and the throughput there.
// With β = 0 the curve only flattens: users is +Inf, and throughput is the limit γ/α.
func (u USL) Peak() (users, throughput float64) {
	if u.Beta == 0 {
		return math.Inf(1), u.Gamma / u.Alpha
	}
	users = max(1, math.Sqrt((1-u.Alpha)/u.Beta))
	return users, u.Throughput(users)
}

// FitUSL fits the law to a load sweep by least squares on throughput, with α from 0 to 1 and β
// not negative. It needs three different populations with some throughput. Repeats are welcome.
func FitUSL(users, throughput []float64) (USL, error) {
	if len(users) != len(throughput) {
		return USL{}, fmt.Errorf("%d populations but %d throughputs", len(users), len(throughput))
	}
	var sweep uslSweep
	for i, n := range users {
		if err := cmp.Or(nonNegative("the population", n), nonNegative("the throughput", throughput[i])); err != nil {
			return USL{}, fmt.Errorf("point %d: %w", i+1, err)
		}
		if n > 0 && throughput[i] > 0 {
			sweep.users, sweep.throughput = append(sweep.users, n), append(sweep.throughput, throughput[i])
		}
	}
	if levels := len(slices.Compact(slices.Sorted(slices.Values(sweep.users)))); levels < 3 {
		return USL{}, fmt.Errorf("a fit needs throughput at 3 or more populations, and there are %d", levels)
	}
	// N/X = p₀ + p₁·N + p₂·N(N−1), and the constraints say that no p is negative. The best fit
	// is the best unconstrained one over some subset of the terms; a smaller subset wins a tie.
	var best [3]float64
	lowest, rounding := math.Inf(1), 1e-20*norm(sweep.throughput)*norm(sweep.throughput)
	for _, terms := range [][]int{{0}, {1}, {0, 1}, {0, 2}, {1, 2}, {0, 1, 2}} {
		if p, ok := sweep.fit(terms); ok && slices.Min(p[:]) >= 0 && p[0]+p[1] > 0 && sweep.squaredError(p) < lowest-rounding {
			best, lowest = p, sweep.squaredError(p)
		}
	}
	if math.IsInf(lowest, 1) {
		return USL{}, errors.New("the law does not fit these points")
	}
	gamma := 1 / (best[0] + best[1])
	return USL{Alpha: best[1] * gamma, Beta: best[2] * gamma, Gamma: gamma}, nil
}

type uslSweep struct{ users, throughput []float64 }

func uslTerms(n float64) [3]float64 { return [3]float64{1, n, n * (n - 1)} }

func uslThroughput(p [3]float64, n float64) float64 { return n / (p[0] + p[1]*n + p[2]*n*(n-1)) }

func (s uslSweep) squaredError(p [3]float64) float64 {
	var total float64
	for i, n := range s.users {
		x := uslThroughput(p, n)
		if !(x > 0) {
			return math.Inf(1)
		}
		total += (x - s.throughput[i]) * (x - s.throughput[i])
	}
	return total
}

// fit minimises the squared error over some of the terms, by Gauss–Newton steps that are halved until they help.
func (s uslSweep) fit(terms []int) (p [3]float64, ok bool) {
	around := slices.Clone(s.throughput)
	if p, ok = s.linearFit(terms, around); !ok || math.IsInf(s.squaredError(p), 1) {
		// Noise can put a pole among the points. A start with one term has none.
		if p, ok = s.linearFit(terms[:1], around); !ok {
			return p, false
		}
	}
	for range 200 {
		for i, n := range s.users {
			around[i] = uslThroughput(p, n)
		}
		next, ok := s.linearFit(terms, around)
		before := s.squaredError(p)
		for halvings := 0; ok && !(s.squaredError(next) < before); halvings++ {
			for j := range next {
				next[j] = (next[j] + p[j]) / 2
			}
			ok = halvings < 30
		}
		if !ok {
			break
		}
		p = next
	}
	return p, true
}

// linearFit solves the problem linearised at the throughputs x, where X ≈ 2x − (x²/N)·Σ p·term.
func (s uslSweep) linearFit(terms []int, around []float64) (p [3]float64, ok bool) {
	design, want := mat.NewDense(len(around), len(terms), nil), mat.NewVecDense(len(around), nil)
	// Columns of like size keep the problem well conditioned.
	most := slices.Max(s.users)
	scale := [3]float64{1, most, most * most}
	for i, n := range s.users {
		for j, term := range terms {
			design.Set(i, j, around[i]*around[i]/n*uslTerms(n)[term]/scale[term])
		}
		want.SetVec(i, 2*around[i]-s.throughput[i])
	}
	var solved mat.VecDense
	if err := solved.SolveVec(design, want); err != nil {
		return p, false
	}
	for j, term := range terms {
		p[term] = solved.AtVec(j) / scale[term]
	}
	return p, true
}
