package analyze

import (
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/percentile"
)

// These are judgements.
const (
	// Response times are set against the load in blocks of leastBlockSeconds and leastBlockRequests, which gives the load to 10%.
	// A block is cut short at a quarter of the window.
	leastBlockSeconds, leastBlockRequests = 5, 100
	// A Prometheus server is asked for histograms less often than for counters. One covers about the last histogramCover
	// seconds, and stands for the window until it is histogramLife old.
	histogramCover, histogramLife = 90, 300
	// A request that computes for longer than a scheduler's timeSlice shares the CPU with those that come meanwhile.
	timeSlice = 0.003
	// A bucket is narrow if its bounds are within this ratio.
	narrowBucket = 1.1
	// After a restart, every system that is running has been heard from within verdictsToResume.
	verdictsToResume = 8
)

// latencies keeps the distribution of a system's response times: lately, in all, and by load.
type latencies struct {
	open latencyBlock
	// recent are the blocks of the window, and whole is all the blocks of a trace.
	recent []percentile.Level
	whole  []collect.Bucket
	// measured is set once a source has given a distribution.
	measured bool

	levels percentile.Levels
	levelBasis
	// restored is the end of a saved state. What comes again from before it is left out of the levels.
	// awaiting counts down the verdicts that may still lack its bottleneck.
	restored time.Time
	awaiting int
	warning  objectiveWatch
}

// A levelBasis is what the levels hold for: so many Servers in a Role of a System, which was the bottleneck, and the cost since ChangedAt.
type levelBasis struct {
	System    string    `json:"system"`
	Role      string    `json:"role"`
	Servers   float64   `json:"servers"`
	ChangedAt time.Time `json:"changed_at"`
	// FromMeans is set if their distributions were made up from means.
	FromMeans bool `json:"from_means"`
}

// savedLatencies is a stored format.
type savedLatencies struct {
	Levels percentile.Levels `json:"levels"`
	levelBasis
}

func (ls *latencies) saved() savedLatencies { return savedLatencies{ls.levels, ls.levelBasis} }

func (ls *latencies) restore(s savedLatencies, until time.Time) {
	if s.Levels.IsEmpty() { // so they are learned from the past, if that is read again
		return
	}
	if ls.levels, ls.levelBasis, ls.restored = s.Levels, s.levelBasis, until; s.Servers > 0 {
		ls.awaiting = verdictsToResume
	}
}

type latencyBlock struct {
	load, response stats.Mean
	buckets        []collect.Bucket
	// spoiled is set if the load is not known, or requests were turned away.
	spoiled bool
}

func (b *latencyBlock) level(age float64) percentile.Level {
	l := percentile.Level{Throughput: b.load.Value(), Seconds: b.load.Weight, Mean: b.response.Value(), Buckets: b.buckets, Seen: age}
	if b.spoiled {
		l.Throughput = 0
	}
	return l
}

// addLatencies takes an interval, and the verdict on the system's own stations at its end.
func (a *Analyzer) addLatencies(iv *derive.Interval, v *judge.Verdict) {
	ls, buckets := &a.latencies, iv.Latencies
	requests, response := iv.Requests.Total(collect.Completions).Or(0), iv.Requests.ResponseTime()
	switch {
	case ls.measured:
	case len(buckets) > 0: // what was made up from means must not pass for percentiles
		if ls.measured, ls.open, ls.recent, ls.whole = true, (latencyBlock{}), nil, nil; ls.FromMeans {
			ls.levels, ls.FromMeans = percentile.Levels{}, false
		}
	case a.objective().IsSet() && a.objective().Quantile == latency.Mean:
		buckets, ls.FromMeans = aroundMean(response.Or(0), requests), ls.FromMeans || ls.levels.IsEmpty()
	default:
		return
	}
	b := &ls.open
	if len(b.buckets) == 0 && b.load.Weight+iv.Duration() > histogramCover {
		*b = latencyBlock{}
	}
	x, counted := running.Throughput(&iv.Requests).Get()
	b.load.Add(x/a.system.CountedShare(), iv.Duration())
	if r, ok := response.Get(); ok {
		b.response.Add(r, requests)
	}
	b.spoiled = b.spoiled || !counted || iv.Partial || iv.Untimed || v.Overload.Strain == learn.Shedding
	b.buckets = latency.Merge(b.buckets, buckets)
	seconds := b.load.Weight / running.DurationTolerance
	if len(buckets) > 0 && (seconds >= a.cfg.Window.Seconds()/4 || seconds >= leastBlockSeconds && b.load.Sum >= leastBlockRequests) {
		a.closeLatencies(v)
	}
}

// aroundMean stands in for the distribution where only its mean is known, and only its mean is asked about: an exponential one.
func aroundMean(mean, requests float64) (buckets []collect.Bucket) {
	low := 0.0
	for high := 0.25; high <= 16 && mean > 0; low, high = high, 2*high {
		// The bounds are powers of two, so that those of different means add up.
		unit := math.Exp2(math.Round(math.Log2(mean)))
		buckets = append(buckets, collect.Bucket{Low: low * unit, High: high * unit, Count: requests * (math.Exp(-low*unit/mean) - math.Exp(-high*unit/mean))})
	}
	return buckets
}

func (a *Analyzer) closeLatencies(v *judge.Verdict) {
	ls := &a.latencies
	block := ls.open.level(a.system.Age)
	if ls.open = (latencyBlock{}); a.system.Trace {
		ls.whole = latency.Merge(ls.whole, block.Buckets)
	}
	ls.recent = append(slices.DeleteFunc(ls.recent, func(l percentile.Level) bool { return !a.inWindow(&l) }), block)
	if !a.Until().After(ls.restored) {
		return
	}
	capacity := ls.warning.capacity.Or(math.Inf(1))
	if !ls.warning.inCallee {
		capacity = capacityOf(v)
		a.followChanges(v, len(a.callees()) == 0 || ls.warning.capacity.IsKnown())
	}
	if !a.Until().Before(ls.ChangedAt) { // a past that is read again may be from before a change
		ls.levels.Add(block, capacity)
	}
}

func (a *Analyzer) inWindow(l *percentile.Level) bool {
	return a.system.Age-l.Seen+l.Seconds/2 <= a.cfg.Window.Seconds()
}

// capacityOf returns a verdict's capacity, or infinity if it has none.
func capacityOf(v *judge.Verdict) float64 {
	if v.Lack != judge.LacksNothing || !v.Limits[0].Known() {
		return math.Inf(1)
	}
	return v.Limits[0].Throughput
}

// followChanges keeps the levels true to the system as it is now. With more servers at the bottleneck, each stands for that much more
// throughput. After a change in cost they are void, and so after any change if the verdict is not sure to have the bottleneck.
func (a *Analyzer) followChanges(v *judge.Verdict, sure bool) {
	ls := &a.latencies
	if !a.Until().After(ls.restored) {
		return
	}
	systemOf := func(l *judge.Limit) string {
		if l.Via != nil {
			return l.Via.System().ID()
		}
		return a.system.ID()
	}
	serversOf := func(l *judge.Limit) (servers float64) {
		for i := range l.Parts {
			servers += l.Parts[i].Servers
		}
		return servers
	}
	changedAt, resized, found := a.lastChange(), 1.0, false
	for _, r := range v.Reached {
		if at := a.graph.analyzerOf(r.Verdict).lastChange(); at.After(changedAt) {
			changedAt = at
		}
	}
	for i := range v.Limits {
		if l := &v.Limits[i]; ls.Servers > 0 && l.Role != nil && systemOf(l) == ls.System && l.Role.Key() == ls.Role {
			resized, found = serversOf(l)/ls.Servers, true
			break
		}
	}
	const noticeable = 0.01 // the servers of a machine are a mean, which rounding moves
	switch resize := math.Abs(resized-1) > noticeable; {
	case changedAt.After(ls.ChangedAt) || resize && !sure:
		ls.levels, ls.ChangedAt, ls.warning.due = percentile.Levels{}, changedAt, 0
	case resize:
		ls.levels.Rescale(resized)
		ls.warning.throughput = ls.warning.throughput.Scale(resized)
	}
	// Just after a restart, the verdict may not reach the system that has the saved bottleneck yet.
	if ls.awaiting--; !found && ls.awaiting > 0 {
		return
	}
	ls.awaiting = 0
	if first := v.Ceiling(); first != nil && serversOf(first) > 0 {
		if ls.Servers = 0; first.Role != nil {
			ls.System, ls.Role, ls.Servers = systemOf(first), first.Role.Key(), serversOf(first)
		}
	}
}

func (a *Analyzer) lastChange() (at time.Time) {
	if changes := a.learner.Changes; len(changes) > 0 {
		return changes[len(changes)-1].At
	}
	return at
}

// window returns the requests of the last window as one level.
func (a *Analyzer) window() (all percentile.Level) {
	ls := &a.latencies
	all.Buckets, all.Mean = latency.Merge(nil, ls.open.buckets), a.system.Now.Requests.ResponseTime().Or(0)
	for i, l := range slices.Backward(ls.recent) {
		stands := i == len(ls.recent)-1 && len(all.Buckets) == 0 && a.system.Age-l.Seen < histogramLife && all.Mean > 0
		if a.inWindow(&l) || stands {
			all.Buckets = latency.Merge(all.Buckets, l.Buckets)
		}
	}
	return all
}

// Percentiles are the response times within which so many in a hundred requests ended.
type Percentiles struct {
	P50 collect.Value `json:"p50"`
	P90 collect.Value `json:"p90"`
	P95 collect.Value `json:"p95"`
	P99 collect.Value `json:"p99"`
}

func percentilesOf(at func(q float64) collect.Value) *Percentiles {
	return &Percentiles{at(0.5), at(0.9), at(0.95), at(0.99)}
}

// setPercentiles gives those of the whole trace, or of the window.
func (a *Analyzer) setPercentiles(o *Observed) {
	ls := &a.latencies
	if !ls.measured {
		return
	}
	buckets := a.window().Buckets
	if a.system.Trace {
		buckets = latency.Merge(slices.Clone(ls.whole), ls.open.buckets)
	}
	if len(buckets) == 0 {
		return
	}
	found, overlap := map[float64]latency.Percentile{}, latency.Overlap(buckets)
	o.Percentiles = percentilesOf(func(q float64) collect.Value {
		// A point in a wide bucket is given only where histogram_quantile gives it too.
		if found[q] = latency.Quantile(buckets, q); overlap && found[q].High.Or(0) > narrowBucket*found[q].Low.Or(0) {
			return collect.Value{}
		}
		return found[q].Estimate
	})
	o.PercentilesLow = percentilesOf(func(q float64) collect.Value { return found[q].Low })
	o.PercentilesHigh = percentilesOf(func(q float64) collect.Value { return found[q].High })
}

// latencyModel returns the model that predicts percentiles, and the limit that each of its stations is of. It is nil with too few requests.
func (a *Analyzer) latencyModel(v *judge.Verdict) (*percentile.Model, []*judge.Limit) {
	steps := a.latencies.levels.Steps(capacityOf(v))
	if len(steps) == 0 {
		return nil, nil
	}
	stations, limits := a.queues(v)
	return percentile.New(stations, steps), limits
}

// queues returns the stations at which a verdict's requests wait, each wait once, and the limit that each is of.
func (a *Analyzer) queues(v *judge.Verdict) (stations []percentile.Station, limits []*judge.Limit) {
	if math.IsInf(capacityOf(v), 1) {
		return nil, nil
	}
	type machine struct {
		via  *judge.Reach
		site string
	}
	computing := map[machine]bool{}
	for i := range v.Limits {
		l := &v.Limits[i]
		if !l.Queues() || !l.Known() || !(l.Demand > 0) || l.Role != nil && (l.Role.Layered || l.Role.Computes && computing[machine{l.Via, l.Role.Site}]) {
			continue
		}
		if l.Role != nil && l.Role.Computes {
			computing[machine{l.Via, l.Role.Site}] = true
		}
		stations, limits = append(stations, a.queueOf(l)), append(limits, l)
	}
	if len(v.Reached) > 0 {
		newCallTree(v).describe(stations, limits)
	}
	for i, pool := range limits {
		for j, l := range limits {
			inside := l.Via == pool.Via || l.Via != nil && (pool.Via == nil || l.Via.Depth > pool.Via.Depth)
			if pool.Holds() && !l.Holds() && inside && stations[j].Demand < stations[i].Demand {
				stations[i].Around = append(stations[i].Around, j)
			}
		}
	}
	return stations, limits
}

// queueOf returns a limit's instances as copies of the one that gives out first, which carry as much between them.
func (a *Analyzer) queueOf(l *judge.Limit) percentile.Station {
	s := percentile.Station{Servers: l.Servers, Background: l.Background, Visits: 1, Copies: float64(len(l.Parts)), Variability: percentile.Unknown}
	for i := range l.Parts {
		s.Demand += (l.Servers - l.Background) / l.Parts[i].Throughput
	}
	s.Skew = max(0, (l.Servers-l.Background)/l.Throughput*s.Copies/s.Demand-1)
	owner := a.system
	if l.Via != nil {
		owner, s.Visits = l.Via.System(), l.Via.Visits
	}
	if l.Instance != nil {
		var u running.Usage
		l.Instance.Over(owner.Covered(), &u)
		if visits := u.PerRequest(u.Throughput()).Or(0); visits > 0 && !l.Role.Parallel {
			s.Visits *= visits * s.Copies / (1 + s.Skew)
		}
		s.Variability = l.Role.Variability().Or(percentile.Unknown)
	}
	s.Shared = l.Role != nil && l.Role.Machine && s.Demand/s.Visits > timeSlice
	return s
}

// A LatencyPoint is the percentiles at one throughput.
type LatencyPoint struct {
	Throughput float64
	Percentiles
	// Objective is the percentile, or the mean, that the objective is about.
	Objective collect.Value
}

// Latencies is the percentiles against throughput, lightest first.
type Latencies struct {
	// Measured has a point for each level of load. Low and High say how far the buckets leave each open.
	Measured, Low, High []LatencyPoint
	// Predicted runs from no load to near the capacity.
	Predicted []LatencyPoint
}

// latencyCurves returns what the plot of percentiles needs.
func (a *Analyzer) latencyCurves() (curves Latencies) {
	if !a.latencies.measured || a.system.Untimed {
		return curves
	}
	v, o := a.verdict(), a.objective()
	point := func(x float64, at func(q float64) collect.Value) LatencyPoint {
		p := LatencyPoint{Throughput: x, Percentiles: *percentilesOf(at)}
		if o.IsSet() {
			p.Objective = at(o.Quantile)
		}
		return p
	}
	for _, l := range a.latencies.levels.Steps(capacityOf(v)) {
		if l.Requests() < leastBlockRequests {
			continue
		}
		of := func(q float64) latency.Percentile {
			if mean := collect.Known(l.Mean); q == latency.Mean {
				return latency.Percentile{Low: mean, Estimate: mean, High: mean}
			}
			p := latency.Quantile(l.Buckets, q)
			p.Estimate = percentile.Likeliest(l, q)
			return p
		}
		curves.Measured = append(curves.Measured, point(l.Throughput, func(q float64) collect.Value { return of(q).Estimate }))
		curves.Low = append(curves.Low, point(l.Throughput, func(q float64) collect.Value { return of(q).Low }))
		curves.High = append(curves.High, point(l.Throughput, func(q float64) collect.Value { return of(q).High }))
	}
	if model, limits := a.latencyModel(v); model != nil && len(limits) > 0 {
		const points = 50
		from := o
		if !o.IsSet() {
			from = doubledP99(model)
		}
		predict := model.Curve(from)
		for i := range points {
			x := capacityOf(v) * float64(i) / points
			curves.Predicted = append(curves.Predicted, point(x, func(q float64) collect.Value { return predict(x, q) }))
		}
	}
	return curves
}
