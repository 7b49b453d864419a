package analyze

import (
	"math"

	"gonum.org/v1/gonum/mat"
)

const (
	// classSpread is how far a class's demand is expected to lie from the mean demand, in units
	// of that mean, before any data tells. It sets the doubt about a mix that was never seen.
	classSpread = 1.5
	// A class is told apart when the standard error of its demand is under classError of it.
	classError = 0.25
)

// A row is one level, as one station saw it.
type row struct {
	*level
	use    use
	rates  perClass
	y      float64
	weight float64
}

// A line is y = b + Σ D_c·X_c.
type line struct {
	background float64
	demands    perClass
	// apart marks the classes whose demand the data tells from the others'.
	apart [classSlots]bool
	// group is the class whose demand each class shares.
	group [classSlots]int
	doubt doubt
}

// A doubt is the covariance of a line's terms.
type doubt struct {
	terms      terms
	covariance *mat.SymDense
	// unseen is the standard deviation of the demand of a class that has no term.
	unseen float64
}

// terms maps classes to the columns of a fit. Column 0 is the background, if it is fitted.
type terms struct {
	background bool
	// column is -1 for a class that was never seen.
	column [classSlots]int
	count  int
	// unit is the throughput that a column's 1 stands for, which keeps the equations well scaled.
	unit float64
}

func (t *terms) features(background float64, rates *perClass, into []float64) {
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
func (d *doubt) deviation(background float64, rates *perClass) float64 {
	if d.covariance == nil {
		return math.Inf(1)
	}
	var space [classSlots + 1]float64
	x := space[:d.terms.count]
	d.terms.features(background, rates, x)
	variance := 0.0
	for i := range x {
		for j := range x {
			variance += x[i] * x[j] * d.covariance.At(i, j)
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
	volume        perClass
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
	r.demand = r.meanY / r.volume.total()
	return r
}

// fit returns the best non-negative line. Classes that the rows cannot tell apart share one demand.
func (r *regression) fit(background bool) line {
	var group [classSlots]int
	for c := range group {
		group[c] = c
	}
	l := r.solve(background, group)
	full := l.doubt
	var apart [classSlots]bool
	first, largest, seen := -1, -1, 0
	for c, volume := range r.volume {
		if volume == 0 {
			continue
		}
		seen++
		if apart[c] = r.told(&l, c); !apart[c] {
			if first < 0 {
				first = c
			}
			group[c] = first
		} else if largest < 0 || volume > r.volume[largest] {
			largest = c
		}
	}
	if first >= 0 && seen > 1 {
		if l = r.solve(background, group); largest >= 0 && !r.told(&l, first) {
			// Too rare to have a figure even together: they cost what the commonest class does.
			for c := range group {
				if group[c] == first {
					group[c] = largest
				}
			}
			l = r.solve(background, group)
		}
	}
	l.apart, l.doubt = apart, full
	return l
}

func (r *regression) told(l *line, class int) bool {
	var one perClass
	one[class] = 1
	return l.doubt.deviation(0, &one) <= classError*max(l.demands[class], r.demand/2)
}

// solve fits one demand for each group of classes.
func (r *regression) solve(background bool, group [classSlots]int) line {
	t := terms{background: background, unit: r.volume.total()}
	if background {
		t.count++
	}
	columns := map[int]int{}
	for c, volume := range r.volume {
		t.column[c] = -1
		if volume > 0 {
			if _, ok := columns[group[c]]; !ok {
				columns[group[c]] = t.count
				t.count++
			}
			t.column[c] = columns[group[c]]
		}
	}
	g, h := r.normalEquations(&t)
	x := nnls(g, h)
	l := line{group: group, doubt: doubt{terms: t, unseen: classSpread * r.demand}}
	if background {
		l.background = x[0]
	}
	for c, column := range t.column {
		if column >= 0 {
			l.demands[c] = x[column] / t.unit
		}
	}
	usual := l.demands.dot(&r.volume) / t.unit
	for c, column := range t.column {
		if column < 0 {
			l.demands[c] = usual
		}
	}
	l.doubt.covariance = r.covariance(&l, g)
	return l
}

func (r *regression) normalEquations(t *terms) (*mat.SymDense, []float64) {
	n := t.count
	g, h, x := make([]float64, n*n), make([]float64, n), make([]float64, n)
	for i := range r.rows {
		row := &r.rows[i]
		t.features(1, &row.rates, x)
		for j, xj := range x {
			h[j] += row.weight * xj * row.y
			for k := j; k < n; k++ {
				g[j*n+k] += row.weight * xj * x[k]
			}
		}
	}
	for j := range n {
		g[j*n+j] *= 1 + 1e-13*float64(n*n) // columns in exact proportion must still factorise
	}
	return mat.NewSymDense(n, g), h
}

// covariance returns the covariance of a line's terms, or nil. Neighbouring levels err together, through
// a curve that the line misses or a spell of noise, so they count as fewer independent rows than they are.
func (r *regression) covariance(l *line, g *mat.SymDense) *mat.SymDense {
	var squares, lagged, weights, previous float64
	for i := range r.rows {
		row := &r.rows[i]
		e := math.Sqrt(row.weight) * (row.y - l.background - l.demands.dot(&row.rates))
		squares += e * e
		lagged += e * previous
		weights += row.weight * row.weight
		previous = e
	}
	t := &l.doubt.terms
	rows := float64(len(r.rows))
	expected := r.noise * r.meanY
	variance := (squares*rows + expected*expected) / (max(0, rows-float64(t.count)) + 1)
	variance *= weights * inflation(lagged, squares+expected*expected/rows)
	if !(variance > 0) {
		return nil
	}

	precision := mat.NewSymDense(t.count, nil)
	precision.ScaleSym(1/variance, g)
	first := 0
	if t.background {
		first = 1
	}
	pull := 1 / (classSpread * r.meanY * classSpread * r.meanY)
	for i := first; i < t.count; i++ {
		for j := i; j < t.count; j++ {
			prior := -pull / float64(t.count-first)
			if i == j {
				prior += pull
			}
			precision.SetSym(i, j, precision.At(i, j)+prior)
		}
	}
	var chol mat.Cholesky
	var covariance mat.SymDense
	if !chol.Factorize(precision) || chol.InverseTo(&covariance) != nil {
		return nil
	}
	return &covariance
}
