package percentile

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

const (
	// z90 standard deviations to either side make a 90% interval.
	z90 = 1.645
	// A quantile needs leastBeyond requests beyond it.
	leastBeyond = 3
	// modelError is the standard deviation of the log of a predicted quantile's rise, and withinBucket that of a quantile's place in
	// a coarse bucket, as a share of the way to the nearer bound. They are judgements.
	modelError, withinBucket = 0.25, 0.25
)

// A Basis says what a Limit rests on.
type Basis int

// The bases.
const (
	// TooFew says that there are too few requests to tell, and Unbounded that too many are past the histogram's last bound.
	TooFew Basis = iota
	Unbounded
	// Unclear says that no load was clearly within the objective or past it, and that nothing can be predicted.
	Unclear
	// Predicted is past the loads seen, and Measured between two of them.
	Predicted
	Measured
	// AtLeast has only a Low, since the objective was always met and no station is known. AtMost has only a High, since it never was.
	AtLeast
	AtMost
	// Never says that the objective is missed even at light load.
	Never
)

// A Limit is the throughput at which an objective is missed, with a 90% interval.
type Limit struct {
	Basis                 Basis
	Throughput, Low, High collect.Value
}

// deviation returns the standard deviation of the log of a step's quantile, or mean.
func (m *Model) deviation(s *step, q float64) float64 {
	// At an exponential tail a quantile is as uncertain, in mean excesses, as the log of the count beyond it.
	all := s.shape.moments()
	if q == latency.Mean {
		return math.Hypot(drift, math.Sqrt(all.variance()/m.independent(s))/all.mean)
	}
	at := s.shape.quantile(q)
	excess := (at - s.shape.quantile(max(0.01, 1-math.E*(1-q)))) / at
	return math.Hypot(math.Hypot(drift, s.coarseness(q)), excess/math.Sqrt((1-q)*m.independent(s)))
}

// score returns the standard deviations by which a step misses an objective. It is 0 where the buckets cannot tell.
func (m *Model) score(s *step, o latency.Objective) float64 {
	if isUnbounded(s, o) || s.requests < leastRequests {
		return 0
	}
	return math.Log(s.shape.quantile(o.Quantile)/o.Seconds) / m.deviation(s, o.Quantile)
}

func isUnbounded(s *step, o latency.Objective) bool {
	if o.Quantile == latency.Mean {
		return false
	}
	p := latency.Quantile(s.Buckets, o.Quantile)
	return !p.High.IsKnown() && p.Low.Or(0) < o.Seconds*(1-1e-9)
}

// bracket returns the lightest step that clearly misses an objective while none above it clearly meets it, or nil, and the steps
// under that to predict from. met is the heaviest throughput that clearly meets it, or 0.
func (m *Model) bracket(o latency.Objective) (under []step, missed *step, met float64) {
	for i := len(m.steps) - 1; i >= 0 && met == 0; i-- {
		if score := m.score(&m.steps[i], o); score > z90 {
			missed = &m.steps[i]
		} else if score < -z90 {
			met = m.steps[i].Throughput
		}
	}
	if missed == nil {
		return m.steady(math.Inf(1)), nil, met
	}
	under = m.steady(math.Nextafter(missed.Throughput, 0))
	// Between two loads that were measured, lighter ones have nothing to add.
	for len(under) > 1 && under[0].Throughput < met {
		under = under[1:]
	}
	return under, missed, met
}

// RequestsNeeded returns the fewest from which a quantile is predicted.
func RequestsNeeded(q float64) float64 { return max(leastRequests, math.Round(leastBeyond/(1-q))) }

// Likeliest returns the likeliest value of a level's quantile within its bucket. It is unknown past the last bound.
func Likeliest(l Level, q float64) collect.Value {
	if !latency.Quantile(l.Buckets, q).High.IsKnown() {
		return collect.Value{}
	}
	return collect.Known(shapeOf(l.Buckets, l.Mean).quantile(q))
}

// Light returns a quantile at no load, or at the lightest seen if no station is known.
func (m *Model) Light(q float64) collect.Value {
	steps := m.steady(m.steps[len(m.steps)-1].Throughput / 2)
	if len(steps) == 0 {
		return collect.Value{}
	}
	from := m.startFrom(steps)
	if q != latency.Mean && (from.requests*(1-q) < leastBeyond || !latency.Quantile(from.Buckets, q).High.IsKnown()) {
		return collect.Value{}
	}
	return collect.Known(m.curve(from)(0, q))
}

// Limit returns the throughput at which an objective is missed. The capacity's own interval is from low to high times it.
// If both are 1, the work of the interval is saved, and it only has what was measured.
func (m *Model) Limit(o latency.Objective, low, high float64) Limit {
	steps, upper, met := m.bracket(o)
	if len(steps) == 0 {
		return bound(met, upper)
	}
	ceiling := m.capacity
	if upper != nil {
		ceiling = min(ceiling, upper.Throughput)
	}
	from := m.startFrom(steps)
	switch {
	case from.requests*(1-o.Quantile) < leastBeyond && upper == nil:
		return Limit{Basis: TooFew}
	case isUnbounded(&from.step, o):
		return Limit{Basis: Unbounded}
	case met == 0 && m.curve(from)(0, o.Quantile) > o.Seconds:
		return Limit{Basis: Never}
	case len(m.stations) == 0 && (upper == nil || met == 0):
		return bound(met, upper)
	}
	x := min(max(m.crossing(from, upper, o), met), ceiling)
	l := Limit{Basis: Predicted, Throughput: collect.Known(x)}
	if upper != nil && met > 0 {
		l.Basis = Measured
	}
	var below, above float64
	if low < 1 || high > 1 || len(m.stations) == 0 {
		for _, other := range m.alternatives(from, upper, o, low, high) {
			if off := math.Log(max(other, x/10) / x); off < 0 {
				below = math.Hypot(below, off)
			} else {
				above = math.Hypot(above, off)
			}
		}
	}
	if ceiling = m.capacity * high; upper != nil {
		ceiling = min(ceiling, upper.Throughput*(1+sameLoad/2))
	}
	l.Low, l.High = collect.Known(min(x, max(x*math.Exp(-below), met*(1-sameLoad/2)))), collect.Known(max(x, min(x*math.Exp(above), ceiling)))
	return l
}

func bound(met float64, missed *step) Limit {
	switch {
	case met > 0:
		return Limit{Basis: AtLeast, Low: collect.Known(met)}
	case missed != nil:
		return Limit{Basis: AtMost, High: collect.Known(missed.Throughput)}
	}
	return Limit{Basis: Unclear}
}

// crossing returns where the curve from a start reaches an objective. It is stretched to go through a heavier step, if one has missed that.
func (m *Model) crossing(from *start, upper *step, o latency.Objective) float64 {
	at, target := m.curve(from), o.Seconds
	if upper != nil && upper.Throughput > from.steps[len(from.steps)-1].Throughput && upper.Throughput <= steadyUpTo*m.capacity {
		first, last := from.shape.quantile(o.Quantile), upper.shape.quantile(o.Quantile)
		way := min(1, (o.Seconds-first)/(last-first))
		predicted := at(upper.Throughput, o.Quantile) - first
		if predicted < (last-first)/10 { // the stations do not explain it, so it is taken for a queue of one server, whose 1/R is a line
			return from.Throughput + (upper.Throughput-from.Throughput)*way*last/o.Seconds
		}
		target = first + way*predicted
	}
	if len(m.stations) == 0 {
		return from.Throughput
	}
	return bisect(0, m.capacity, m.capacity/1000, func(x float64) bool { return at(x, o.Quantile) > target })
}

// alternatives returns the crossings with each thing that is uncertain at either end of its interval, one at a time.
func (m *Model) alternatives(from *start, upper *step, o latency.Objective, low, high float64) (crossings []float64) {
	first := from.shape.quantile(o.Quantile)
	deviation := m.deviation(&from.step, o.Quantile)
	for i, sign := range []float64{-1, 1} {
		measured, modelled := o, o
		measured.Seconds -= first * math.Expm1(sign*z90*deviation)
		modelled.Seconds = first + (o.Seconds-first)*math.Exp(sign*z90*modelError)
		bursty := *m
		bursty.burstiness *= math.Exp(sign * z90 * m.doubt)
		crossings = append(crossings, m.crossing(from, upper, measured), m.crossing(from, upper, modelled), bursty.crossing(from, upper, o))
		if len(m.stations) > 0 {
			crossings = append(crossings, m.scaled([]float64{low, high}[i], from).crossing(from, upper, o))
		}
	}
	return crossings
}

// scaled returns the model with so many times the capacity, though no less than the start was measured at. Less takes only a nearer bottleneck.
func (m *Model) scaled(factor float64, from *start) *Model {
	other := *m
	other.stations = slices.Clone(m.stations)
	other.capacity = max(factor*m.capacity, from.steps[len(from.steps)-1].Throughput/steadyUpTo)
	for i := range other.stations {
		if s := &other.stations[i]; s.Saturation() <= max(m.capacity, other.capacity) {
			s.Demand *= s.Saturation() / other.capacity
		}
	}
	other.fit()
	return &other
}

// Meets reports whether the requests of a level met an objective, and whether their buckets can tell.
func Meets(l Level, o latency.Objective) (met, known bool) {
	if o.Quantile == latency.Mean {
		return l.Mean <= o.Seconds, l.Mean > 0
	}
	allowed := (1 - o.Quantile) * l.Requests() * (1 + 1e-9)
	if fewest, most := latency.Over(l.Buckets, o.Seconds); fewest > allowed || most <= allowed {
		return most <= allowed, allowed > 0
	}
	s := step{Level: l, shape: shapeOf(l.Buckets, l.Mean)}
	off := math.Log(s.shape.quantile(o.Quantile) / o.Seconds)
	return off <= 0, !isUnbounded(&s, o) && math.Abs(off) > z90*s.coarseness(o.Quantile)
}

// coarseness returns the standard deviation of the log of a quantile that is due to the width of its bucket.
func (s *step) coarseness(q float64) float64 {
	at, bucket := s.shape.quantile(q), latency.Quantile(s.Buckets, q)
	return withinBucket * max(0, min(math.Log(at/bucket.Low.Or(0)), math.Log(bucket.High.Or(math.Inf(1))/at), 1))
}
