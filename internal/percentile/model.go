// Package percentile predicts the distribution of response times at a load that has not been seen.
//
// It starts from what was measured at lighter loads, and adds the waits that the stations will have gained since.
// How bursty the arrivals are is fitted to how the mean has risen so far. The stations and the capacity are taken as given.
package percentile

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

// These are judgements.
const (
	// No distribution is made of fewer than leastRequests.
	leastRequests = 100
	// Past a share steadyUpTo of the capacity, a queue does not settle in the time for which a load lasts.
	steadyUpTo = 0.9
	// Before any data, arrivals are random with a chance ofRandom, as those of many users are. Otherwise the log of the burstiness has this mean
	// and standard deviation: from 0.5 to 4.3, nine times in ten. Paced and closed loads lie under 1, and requests that come in clumps above it.
	ofRandom, burstinessMean, burstinessDeviation = 0.4, 0.4, 0.65
	// From one load to the next the mean response time wanders by drift, for reasons other than queueing.
	drift = 0.05
	// A level counts for 1/e as much as one that is nearer by a share reach of the capacity.
	reach = 0.15
	// mostVariability bounds the C² that is put down to a station whose own is not measured.
	mostVariability = 4
	// A wait that is under a share negligible of the mean response time is left out.
	negligible = 1e-4
	// The waits at the first keptApart stations make the tail. Those at the rest count as one, with their mean and variance.
	keptApart = 3
	// The requests are put in bands if the number of visits to some station has this relative covariance with their time.
	leastCovariance = 0.01
)

// A Model is a system's stations, and its response times at the loads seen.
type Model struct {
	stations []Station
	steps    []step
	// capacity is infinite with no stations.
	capacity float64
	// burstiness is how many times longer the waits are than under random arrivals, and doubt the standard deviation of its log.
	burstiness, doubt float64
}

// A step is a level with its shape.
type step struct {
	Level
	requests float64
	shape    shape
}

// New returns the model of some stations and the Steps that were measured with them, or nil if those have too few requests.
func New(stations []Station, levels []Level) *Model {
	m := &Model{stations: slices.Clone(stations), capacity: capacityOf(stations)}
	for i := range stations {
		// A pool that is full a little sooner than the station inside it gives that one its capacity.
		if j := moves(stations, i); j >= 0 && stations[i].Saturation() < m.stations[j].Saturation() {
			m.stations[j].Demand *= m.stations[j].Saturation() / stations[i].Saturation()
		}
	}
	total := 0.0
	for _, l := range levels {
		m.steps = append(m.steps, step{l, l.Requests(), shapeOf(l.Buckets, l.Mean)})
		total += l.Requests()
	}
	if total < leastRequests {
		return nil
	}
	m.guessVariability()
	m.fit()
	return m
}

func capacityOf(stations []Station) float64 {
	capacity := math.Inf(1)
	for _, s := range stations {
		capacity = min(capacity, s.Saturation())
	}
	return capacity
}

// steady returns the steps up to a throughput at which the queues had settled. If there is none so light, it returns the lightest that had.
func (m *Model) steady(upTo float64) []step {
	n, requests := 0, 0.0
	for ; n < len(m.steps) && m.steps[n].Throughput <= steadyUpTo*m.capacity && (m.steps[n].Throughput <= upTo || requests < leastRequests); n++ {
		requests += m.steps[n].requests
	}
	return m.steps[:n]
}

// guessVariability gives a C² to the stations that have none: 1, unless the response times at light load vary too little
// for that, or vary more and are mostly spent there.
func (m *Model) guessVariability() {
	light := m.steps[0].shape.moments()
	if steps := m.steady(m.steps[len(m.steps)-1].Throughput / 2); len(steps) > 0 {
		light = pool(steps, func(s *step) float64 { return s.requests }).shape.moments()
	}
	for i := range m.stations {
		if s := &m.stations[i]; s.Variability == Unknown {
			share := min(1, s.Demand/light.mean)
			// Exponential times have a C² of 1, or more if the number of visits varies.
			usual := share * share / s.Visits
			if s.Spread > 0 {
				usual += s.WithTime * s.WithTime / s.Spread
			}
			excess := max(0, light.variance()/(light.mean*light.mean)-max(1, usual))
			s.Variability = min(1+share*share*excess, light.variance()*s.Visits/(s.Demand*s.Demand), mostVariability)
		}
	}
}

func (m *Model) meanWait(throughput, burstiness float64) (seconds float64) {
	for i := range m.stations {
		seconds += waitAt(m.stations, i, throughput, burstiness).mean
	}
	return seconds
}

// service returns the least that a request can take: its longest demand, since the others may overlap that.
func (m *Model) service() (seconds float64) {
	for _, s := range m.stations {
		seconds = max(seconds, s.Demand/max(1, s.Visits))
	}
	return seconds
}

// independent returns the number of independent requests that a step is worth. In M/M/1 the variance of a mean grows as (1+ρ)²/(1−ρ)².
func (m *Model) independent(s *step) float64 {
	used := min(s.Throughput/m.capacity, steadyUpTo)
	return s.requests * (1 - used) * (1 - used) / ((1 + used) * (1 + used))
}

// fit finds the burstiness from R = R₀ + W(X), over a grid. The errors are Student's, so that a poor fit says little.
func (m *Model) fit() {
	const freedom, spacing, least, most = 4, 0.15, -10, 16
	steps := m.steady(math.Inf(1))
	weights, rests := make([]float64, len(steps)), make([]float64, len(steps))
	var total float64
	for i := range steps {
		s := &steps[i]
		weights[i] = 1 / (s.shape.moments().variance()/m.independent(s) + drift*drift*s.Mean*s.Mean)
		total += weights[i]
	}
	var sum float64
	var logs moments
	for j := least; j <= most; j++ {
		log := spacing * float64(j)
		prior := (1 - ofRandom) * spacing * distuv.Normal{Mu: burstinessMean, Sigma: burstinessDeviation}.Prob(log)
		if j == 0 {
			prior += ofRandom
		}
		var base, misfit float64
		for i, s := range steps {
			rests[i] = s.Mean - m.meanWait(s.Throughput, math.Exp(log))
			base += rests[i] * weights[i] / total
		}
		for i, s := range steps {
			off := rests[i] - max(base, min(m.service(), s.Mean)/2)
			misfit += weights[i] * off * off
		}
		belief := prior * math.Pow(1+misfit/freedom, -float64(freedom+len(steps)-1)/2)
		sum, logs = sum+belief, moments{logs.mean + belief*log, logs.square + belief*log*log}
	}
	logs = moments{logs.mean / sum, logs.square / sum}
	m.burstiness, m.doubt = math.Exp(logs.mean), math.Sqrt(max(0, logs.variance()))
}

// pool returns steps as one, each with a weight.
func pool(steps []step, weight func(*step) float64) (all step) {
	var total float64
	for i := range steps {
		total += weight(&steps[i])
	}
	for i := range steps {
		s, share := &steps[i], weight(&steps[i])/total
		all.Buckets = latency.MergeShare(all.Buckets, s.Buckets, share/s.requests)
		all.Throughput, all.Mean, all.requests = all.Throughput+share*s.Throughput, all.Mean+share*s.Mean, all.requests+share*share/s.requests
	}
	all.shape, all.requests = shapeOf(all.Buckets, all.Mean), 1/all.requests
	return all
}

// A start is the measured distribution from which others are predicted: a mixture of steps.
type start struct {
	step
	steps  []step
	shares []float64
}

// startFrom mixes steps, with most weight on the heaviest.
func (m *Model) startFrom(steps []step) *start {
	weight := func(s *step) float64 { return m.independent(s) * math.Exp(s.Throughput/(reach*m.capacity)) }
	st := &start{step: pool(steps, weight), steps: steps}
	var total float64
	for i := range steps {
		total += weight(&steps[i])
	}
	for i := range steps {
		st.shares = append(st.shares, weight(&steps[i])/total)
	}
	return st
}

// curve returns a function that gives a quantile of the response time at a throughput, from a start.
func (m *Model) curve(from *start) func(throughput, q float64) float64 {
	at := m.curveOf(from)
	return func(throughput, q float64) float64 { return at(m.stations, throughput, q) }
}

// curveOf is curve for stations that may have been resized.
func (m *Model) curveOf(from *start) func(stations []Station, throughput, q float64) float64 {
	before, waited := make([]moments, len(m.stations)), 0.0
	for i := range m.stations {
		for j, share := range from.shares {
			w := waitAt(m.stations, i, from.steps[j].Throughput, m.burstiness)
			before[i] = moments{before[i].mean + share*w.mean, before[i].square + share*w.square}
		}
		waited += before[i].mean
	}
	mean := from.shape.mean()
	// No more can be taken off than is there.
	removable := min(1, max(0, mean-m.service())/(waited+math.SmallestNonzeroFloat64))
	bands, between := bandsOf(from.shape, m.stations)
	now, paths := make([]moments, len(m.stations)), make([]path, len(bands))
	for i, b := range bands {
		paths[i] = path{share: b.to - b.from, from: b.from, to: b.to}
	}
	return func(stations []Station, throughput, q float64) float64 {
		for i := range stations {
			if throughput >= stations[i].Saturation() {
				return math.Inf(1)
			}
			now[i] = waitAt(stations, i, throughput, m.burstiness)
		}
		var gained, saved float64
		for i, w := range now {
			gained, saved = gained+max(0, w.mean-before[i].mean), saved+max(0, before[i].mean-w.mean)
		}
		// A wait cannot be taken out of a distribution, so a shorter one shrinks all times alike, as it does in M/M/1.
		kept := 1 - removable*saved/mean
		guess := from.shape.quantile(q) + gained/kept
		if q == latency.Mean || gained <= negligible*mean {
			return kept * guess
		}
		for b := range bands {
			p := &paths[b]
			p.delays = p.delays[:0]
			var sum, variance float64
			for i, w := range now {
				if gained := w.mean - before[i].mean; gained > negligible*mean {
					// By the law of total variance, what lies between the bands is not within them.
					within := max(0, w.variance()-before[i].variance()-gained*gained*between[i])
					sum, variance = sum+bands[b].visits[i]*gained/kept, variance+bands[b].visits[i]*within/(kept*kept)
				}
				if i < keptApart || i == len(now)-1 {
					p.delays, sum, variance = appendDelays(p.delays, sum, variance), 0, 0
				}
			}
		}
		return kept * quantileOfPaths(from.shape, paths, q, guess)
	}
}

// A band is the requests between two quantiles of the response time, and the visits that they make to each station over those that all do.
type band struct {
	from, to float64
	visits   []float64
}

// bandsOf divides the requests into fast, slow and slowest ones, since those that make more visits are slower already, and will also gain more waits.
// The visits are a line in the time, up to the mean number of the request that a visit belongs to. between is their variance from band to band.
func bandsOf(s shape, stations []Station) (bands []band, between []float64) {
	cuts := []float64{0, 0.5, 0.9, 1}
	if !slices.ContainsFunc(stations, func(s Station) bool { return s.WithTime > leastCovariance }) {
		cuts = []float64{0, 1}
	}
	all := s.moments()
	totals, between := make([]float64, len(stations)), make([]float64, len(stations))
	for c := range len(cuts) - 1 {
		b := band{cuts[c], cuts[c+1], make([]float64, len(stations))}
		mean := s.meanBetween(b.from, b.to)
		for i := range stations {
			b.visits[i] = min(max(0, 1+stations[i].WithTime*all.mean*(mean-all.mean)/all.variance()), 1+stations[i].Spread)
			totals[i] += (b.to - b.from) * b.visits[i]
		}
		bands = append(bands, b)
	}
	for _, b := range bands {
		for i := range stations {
			b.visits[i] /= totals[i]
			between[i] += (b.to - b.from) * (b.visits[i] - 1) * (b.visits[i] - 1)
		}
	}
	return bands, between
}

// Curve returns a function that predicts a quantile of the response time, or its latency.Mean, at a throughput.
// It starts from the loads at which an objective was not missed, or from all if that is not set.
func (m *Model) Curve(o latency.Objective) func(throughput, q float64) collect.Value {
	steps := m.steady(math.Inf(1))
	if o.IsSet() {
		steps, _, _ = m.bracket(o)
	}
	if len(steps) == 0 || len(m.stations) == 0 {
		return func(float64, float64) collect.Value { return collect.Value{} }
	}
	from := m.startFrom(steps)
	at := m.curve(from)
	return func(throughput, q float64) collect.Value {
		if isUnbounded(&from.step, latency.Objective{Quantile: q, Seconds: math.Inf(1)}) {
			return collect.Value{}
		}
		return collect.Known(at(throughput, q))
	}
}

// Resized returns a function that predicts the quantile of an objective at a throughput, once each station has been changed.
// It is nil if the loads short of saturation do not tell that quantile.
func (m *Model) Resized(o latency.Objective) func(throughput float64, change func(i int, s *Station)) float64 {
	steps := m.steady(calmUpTo * m.capacity)
	if len(steps) == 0 {
		return nil
	}
	from := m.startFrom(steps)
	if from.requests*(1-o.Quantile) < leastBeyond || isUnbounded(&from.step, o) {
		return nil
	}
	at := m.curveOf(from)
	return func(throughput float64, change func(int, *Station)) float64 {
		stations := slices.Clone(m.stations)
		for i := range stations {
			change(i, &stations[i])
		}
		return at(stations, throughput, o.Quantile)
	}
}

// With returns the model with one more station.
func (m *Model) With(s Station) *Model {
	other := *m
	other.stations = append(slices.Clone(m.stations), s)
	other.capacity = capacityOf(other.stations)
	other.guessVariability()
	other.fit()
	return &other
}
