package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
)

const (
	// A class is identifiable when the standard error of its demand is under identifiableError of it.
	identifiableError = 0.25
	// Classes may share a demand that is within mergeScore standard errors of each one's own.
	mergeScore = 1.5
)

// A line is y = b + Σ D_c·X_c.
type line struct {
	background float64
	demands    running.PerClass
	// identifiable marks the classes whose demand the data tells from the others'.
	identifiable [running.ClassSlots]bool
	covariance   covariance
}

// A covariance is that of a line's terms.
type covariance struct {
	terms  terms
	matrix stats.Symmetric
	// unseen is the standard deviation of the demand of a class that has no term.
	unseen float64
}

// terms maps classes to the columns of a fit. Column 0 is the background, if it is fitted.
type terms struct {
	background bool
	// column is -1 for a class that was never seen.
	column [running.ClassSlots]int
	count  int
	// unit is the throughput that a column's 1 stands for, which keeps the equations well scaled.
	unit float64
}

func (t *terms) features(background float64, rates *running.PerClass, into []float64) {
	clear(into)
	if t.background {
		into[0] = background
	}
	for c, column := range t.column {
		if column >= 0 {
			into[column] += rates[c] / t.unit
		}
	}
}

// deviation returns the standard error of background·b + Σ D_c·rates_c.
func (d *covariance) deviation(background float64, rates *running.PerClass) float64 {
	if d.matrix.IsEmpty() {
		return math.Inf(1)
	}
	var space [running.ClassSlots + 1]float64
	x := space[:d.terms.count]
	d.terms.features(background, rates, x)
	variance := 0.0
	for i := range x {
		for j := range x {
			variance += x[i] * x[j] * d.matrix.At(i, j)
		}
	}
	for c, column := range d.terms.column {
		if column < 0 {
			variance += rates[c] * rates[c] * d.unseen * d.unseen
		}
	}
	return math.Sqrt(max(0, variance))
}

// A regression fits lines to rows, which are in order of load and have some.
type regression struct {
	rows []row
	// noise is the scatter to expect of a row, relative to the mean, where too few rows show it.
	noise float64
	// volume is each class's weighted mean throughput; demand is y over the throughput.
	volume        running.PerClass
	meanY, demand float64
}

func newRegression(rows []row, noise float64) *regression {
	r := &regression{rows: rows, noise: noise}
	total := 0.0
	for i := range rows {
		total += rows[i].weight
	}
	for i := range rows {
		rows[i].weight /= total
		r.meanY += rows[i].weight * rows[i].y
		for c, x := range rows[i].rates {
			r.volume[c] += rows[i].weight * x
		}
	}
	r.demand = r.meanY / r.volume.Total()
	return r
}

// fit returns the best non-negative line. Classes that the rows cannot tell apart share one demand, unless the rows speak against that.
func (r *regression) fit(background bool) line {
	var group [running.ClassSlots]int
	for c := range group {
		group[c] = c
	}
	full := r.solve(background, group)
	first, largest, seen := -1, -1, 0
	for c, volume := range r.volume {
		if volume == 0 {
			continue
		}
		seen++
		if full.identifiable[c] = r.identifies(&full, c); !full.identifiable[c] {
			if first < 0 {
				first = c
			}
			group[c] = first
		} else if largest < 0 || volume > r.volume[largest] {
			largest = c
		}
	}
	if first < 0 || seen == 1 {
		return full
	}
	merged := r.solve(background, group)
	if largest >= 0 && !r.identifies(&merged, first) {
		// Too rare to have a figure even together: they cost what the commonest class does.
		for c := range group {
			if group[c] == first {
				group[c] = largest
			}
		}
		merged = r.solve(background, group)
	}
	for c, volume := range r.volume {
		if volume > 0 && math.Abs(merged.demands[c]-full.demands[c]) > mergeScore*full.classError(c) {
			return full
		}
	}
	merged.identifiable, merged.covariance = full.identifiable, full.covariance
	return merged
}

func (l *line) classError(class int) float64 {
	var one running.PerClass
	one[class] = 1
	return l.covariance.deviation(0, &one)
}

func (r *regression) identifies(l *line, class int) bool {
	return l.classError(class) <= identifiableError*max(l.demands[class], r.demand/2)
}

// solve fits one demand for each group of classes.
func (r *regression) solve(background bool, group [running.ClassSlots]int) line {
	t := terms{background: background, unit: r.volume.Total()}
	if background {
		t.count++
	}
	var columns [running.ClassSlots]int
	var placed [running.ClassSlots]bool
	groups, classes := 0, 0
	for c, volume := range r.volume {
		t.column[c] = -1
		if volume > 0 {
			if !placed[group[c]] {
				placed[group[c]], columns[group[c]] = true, t.count
				t.count, groups = t.count+1, groups+1
			}
			t.column[c], classes = columns[group[c]], classes+1
		}
	}
	g, h := r.normalEquations(&t)
	l := r.lineOf(t, stats.NNLS(g, h))
	variance := r.residualVariance(&l)
	if !(variance > 0) {
		return l
	}
	// Classes that share a demand have been pulled together enough.
	if r.pullTogether(g, &t, variance) && groups == classes {
		l = r.lineOf(t, stats.NNLS(g, h))
	}
	l.covariance.matrix = g.Inverse(variance)
	return l
}

func (r *regression) lineOf(t terms, x []float64) line {
	l := line{covariance: covariance{terms: t, unseen: prior.ClassSpread * r.demand}}
	if t.background {
		l.background = x[0]
	}
	for c, column := range t.column {
		if column >= 0 {
			l.demands[c] = x[column] / t.unit
		}
	}
	usual := l.demands.Dot(&r.volume) / t.unit
	for c, column := range t.column {
		if column < 0 {
			l.demands[c] = usual
		}
	}
	return l
}

// pullTogether adds to the normal equations the prior that classes cost much the same, which keeps
// a mix that was never seen within bounds. It reports whether there are classes to pull.
func (r *regression) pullTogether(g stats.Symmetric, t *terms, variance float64) bool {
	first := 0
	if t.background {
		first = 1
	}
	pull, classes := variance/stats.Square(prior.ClassSpread*r.meanY), float64(t.count-first)
	for i := first; i < t.count; i++ {
		for j := i; j < t.count; j++ {
			g.Set(i, j, g.At(i, j)-pull/classes)
		}
		g.Set(i, i, g.At(i, i)+pull)
	}
	return classes > 1
}

func (r *regression) normalEquations(t *terms) (stats.Symmetric, []float64) {
	n := t.count
	g, h, x := stats.NewSymmetric(n), make([]float64, n), make([]float64, n)
	for i := range r.rows {
		row := &r.rows[i]
		t.features(1, &row.rates, x)
		g.AddOuter(row.weight, x)
		for j, xj := range x {
			h[j] += row.weight * xj * row.y
		}
	}
	for j := range n {
		g.Set(j, j, g.At(j, j)*(1+1e-13*float64(n*n))) // columns in exact proportion must still factorise
	}
	return g, h
}

// residualVariance returns the variance of the rows' weighted mean about a line. Neighbouring levels err together, through
// a curve that the line misses or a spell of noise, so they count as fewer independent rows than they are.
func (r *regression) residualVariance(l *line) float64 {
	var squares, lagged, weights, previous float64
	for i := range r.rows {
		row := &r.rows[i]
		e := math.Sqrt(row.weight) * (row.y - l.background - l.demands.Dot(&row.rates))
		squares += e * e
		lagged += e * previous
		weights += row.weight * row.weight
		previous = e
	}
	t := &l.covariance.terms
	rows := float64(len(r.rows))
	expected := r.noise * r.meanY
	variance := (squares*rows + expected*expected) / (max(0, rows-float64(t.count)) + 1)
	return variance * weights * stats.Inflation(lagged, squares+expected*expected/rows)
}
