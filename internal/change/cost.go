package change

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

// Each of these is the standard deviation of a prior, as a share of the first run's work. They are judgements.
const (
	// usualBackground is that of the work that goes on without requests, about none.
	usualBackground = 0.25
	// classSpread is that of one class's cost about the mean.
	classSpread = 2
	// fixed holds a figure at 0, and free leaves it to the data.
	fixed, free = 1e-6, 100
)

// Other work has come or gone if that is shown by shiftScore standard errors. The background may be backgroundScore of them over its estimate.
const shiftScore, backgroundScore = 4, 2.5

// Work is what a station did, beside the requests that it did it for.
type Work struct {
	// Amount is the busy seconds, or the visits. Seconds is 0 in a block where it is not known.
	Amount, Seconds Pair
	// Counts has the requests of each class.
	Counts []Pair
	// Shared is set if other programs use the station too, so that their work may differ between the runs.
	Shared bool
}

// Cost returns the change in what a request costs, at the same mix. It fits both runs with
//
//	amount = background·seconds + factor·Σ cost_c·count_c
//
// where the factor is 1 before. Counters that are read at different moments make the background look larger than it is,
// so the interval holds the answer for any from none to the most that the data allow. Under a steady load, the smaller change is given.
func (d Design) Cost(w Work) Estimate {
	if w.Shared {
		w.Seconds = Pair{w.withoutOthers(Before), w.withoutOthers(After)}
	}
	p, ok := newProblem(w)
	if !ok {
		return Estimate{Log: math.NaN()}
	}
	factor := func(background, shift normalPrior) Estimate {
		e := d.estimate(func(weights Pair) float64 { return p.solve(weights, background, shift).value[factorTerm] })
		if !d.Rough() {
			e.Error = max(e.Error, p.solve(d.weights, background, shift).error[factorTerm]) // the jackknife does not measure the prior's error
		}
		return e
	}
	usual, none, open := normalPrior{0, usualBackground}, normalPrior{0, fixed}, normalPrior{0, 1}
	if s := p.solve(d.weights, usual, open); w.Shared && !d.Rough() && math.Abs(s.value[shiftTerm]) > shiftScore*s.error[shiftTerm] {
		return factor(usual, open)
	}
	s := p.solve(d.weights, usual, none)
	likely, most := s.value[backgroundTerm], s.value[backgroundTerm]+backgroundScore*s.error[backgroundTerm]
	if d.Rough() {
		likely, most = 0, usualBackground
	}
	// within keeps a background to less than all of either run's work.
	within := func(background float64) normalPrior {
		return normalPrior{min(max(0, background), p.mostBackground), fixed}
	}
	e := factor(within(likely), none)
	plain, furthest := p.solve(d.weights, none, none).value[factorTerm], p.solve(d.weights, within(most), none).value[factorTerm]
	if !d.Varied {
		e.Log = min(max(0, min(plain, e.Log)), max(plain, e.Log))
	}
	e.Below, e.Above = e.Log-min(plain, furthest, e.Log), max(plain, furthest, e.Log)-e.Log
	return e
}

// A normalPrior is a normal prior.
type normalPrior struct{ middle, spread float64 }

// The terms of a fit. The factor is a logarithm, and the shift is the change in background. Each class's cost follows them.
const (
	factorTerm = iota
	backgroundTerm
	shiftTerm
	firstCostTerm
)

// A problem has a row for each block: its amount, seconds and counts, each over the first run's mean.
type problem struct {
	rows    [2][][]float64
	classes int
	// mostBackground leaves the requests a tenth of the lighter run's work.
	mostBackground float64
}

func newProblem(w Work) (p problem, ok bool) {
	var amount, seconds, requests [2]float64
	for run := range w.Amount {
		for i, t := range w.Seconds[run] {
			if t > 0 {
				amount[run], seconds[run] = amount[run]+w.Amount[run][i], seconds[run]+t
				for _, counts := range w.Counts {
					requests[run] += counts[run][i]
				}
			}
		}
	}
	p.classes, p.mostBackground = len(w.Counts), 0.9*min(1, amount[After]/seconds[After]/(amount[Before]/seconds[Before]))
	for run := range w.Amount {
		p.rows[run] = make([][]float64, len(w.Seconds[run]))
		for i, t := range w.Seconds[run] {
			if t > 0 {
				row := []float64{w.Amount[run][i] / amount[Before], t / seconds[Before]}
				for _, counts := range w.Counts {
					row = append(row, counts[run][i]/requests[Before])
				}
				p.rows[run][i] = row
			}
		}
	}
	return p, min(amount[Before], amount[After], requests[Before], requests[After]) > 0
}

// products returns the weighted sums of the products of a run's columns, and the number of rows. A row's noise grows with its length and its requests.
func (p *problem) products(run int, weights []float64) (sums *mat.SymDense, rows float64) {
	sums = mat.NewSymDense(2+p.classes, nil)
	for i, row := range p.rows[run] {
		if row == nil || weights[i] == 0 {
			continue
		}
		size := 0.0
		for _, x := range row[1:] {
			size += x
		}
		sums.SymRankOne(sums, weights[i]/size, mat.NewVecDense(len(row), row))
		rows++
	}
	return sums, rows
}

type solution struct{ value, error []float64 }

// solve finds the likeliest terms by Gauss–Newton steps, given the priors of the background and its shift.
func (p *problem) solve(weights Pair, background, shift normalPrior) solution {
	const steps, longestStep, leastNoise = 12, 1, 1e-10
	n, columns := firstCostTerm+p.classes, 2+p.classes
	s, middle, spread := solution{make([]float64, n), make([]float64, n)}, make([]float64, n), make([]float64, n)
	spread[factorTerm], spread[backgroundTerm], spread[shiftTerm] = free, background.spread, shift.spread
	s.value[backgroundTerm], middle[backgroundTerm] = background.middle, background.middle
	for c := firstCostTerm; c < n; c++ {
		s.value[c], middle[c], spread[c] = 1, 1, classSpread
	}
	before, early := p.products(Before, weights[Before])
	after, late := p.products(After, weights[After])
	for range steps {
		// A row's residual is its product with terms, whose derivatives are in slopes.
		var squares float64
		curvature, gradient := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
		for run, sums := range [...]*mat.SymDense{before, after} {
			is := float64(run)
			factor, terms, slopes := math.Exp(is*s.value[factorTerm]), mat.NewVecDense(columns, nil), mat.NewDense(columns, n, nil)
			terms.SetVec(0, 1)
			terms.SetVec(1, -s.value[backgroundTerm]-is*s.value[shiftTerm])
			slopes.Set(1, backgroundTerm, 1)
			slopes.Set(1, shiftTerm, is)
			for c, cost := range s.value[firstCostTerm:] {
				terms.SetVec(2+c, -factor*cost)
				slopes.Set(2+c, firstCostTerm+c, factor)
				slopes.Set(2+c, factorTerm, is*factor*cost)
			}
			var half, whole mat.Dense
			var pull mat.VecDense
			half.Mul(slopes.T(), sums)
			whole.Mul(&half, slopes)
			pull.MulVec(&half, terms)
			curvature.Add(curvature, &whole)
			gradient.AddVec(gradient, &pull)
			squares += mat.Inner(terms, sums, terms)
		}
		noise := max(leastNoise, squares/max(1, early+late-float64(columns)))
		for i := range n {
			precision := noise / (spread[i] * spread[i])
			curvature.Set(i, i, curvature.At(i, i)+precision)
			gradient.SetVec(i, gradient.AtVec(i)+precision*(middle[i]-s.value[i]))
		}
		var inverse mat.Dense
		var step mat.VecDense
		_ = inverse.Inverse(curvature) // a term that is held at 0 makes it ill-conditioned, and does no harm
		step.MulVec(&inverse, gradient)
		shortened := max(1, math.Abs(step.AtVec(factorTerm))/longestStep)
		for i := range n {
			s.value[i], s.error[i] = s.value[i]+step.AtVec(i)/shortened, math.Sqrt(noise*inverse.At(i, i))
		}
	}
	return s
}
