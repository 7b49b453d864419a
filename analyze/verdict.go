package analyze

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

const (
	// A capacity needs leastRequests, and a bottleneck of which they used leastLoad at their peak. Where
	// background work could not be told apart, under a trickle of requests a second, it needs
	// leastSteadyLoad: health checks on an idle host must not be charged with all that the host does.
	leastRequests   = 20
	leastLoad       = 0.01
	leastSteadyLoad = 0.05
	trickle         = 10
	// From a share of largeShare of R₀ on, unmeasured time makes the stations' capacity a mere ceiling.
	largeShare = 0.25
	manyCPUs   = 3
)

// A lack is why there is no capacity.
type lack int

const (
	lacksNothing lack = iota
	lacksCounter
	lacksTime
	lacksData
	lacksStations
	lacksLoad
)

// A verdict is the judgement of one stretch by everything learned.
type verdict struct {
	over *tally
	mix  perClass
	// limits has the bottleneck first. Without a capacity they are in order of utilisation and have no throughput.
	limits   []limit
	capacity Capacity
	lack     lack
	// unmeasured is the part of R₀ that no station accounts for.
	unmeasured float64
}

// ceiling returns the first limit of known capacity, or nil.
func (v *verdict) ceiling() *limit {
	if i := slices.IndexFunc(v.limits, func(l limit) bool { return l.known() }); i >= 0 {
		return &v.limits[i]
	}
	return nil
}

func (a *Analyzer) judge(over *tally) verdict {
	v := verdict{over: over, mix: a.classes.mix(over)}
	z, closed := a.thinkTime()
	c := &v.capacity
	if a.untimed {
		v.lack = lacksTime
		return v
	}
	x, r := throughputOf(&over.requests), over.requests.ResponseTime()
	c.Throughput, c.ResponseTime = x, r
	if a.system.HasRequests() {
		c.Closed, c.ThinkTime = closed, collect.Known(z)
		c.Population = over.requests.Rate(collect.Users).Else(over.requests.Population().Add(x.Scale(z)))
	}
	v.limits = a.limits(over, &v.mix)
	if v.lack = a.lack(v.limits); v.lack != lacksNothing {
		a.judgeByUtilization(&v, over)
		return v
	}
	a.setCapacity(&v)
	ceiling := v.ceiling()
	if ceiling == nil {
		return v
	}
	r0 := c.BaseResponseTime.Or(0)
	c.Ceiling, c.Knee = collect.Known(ceiling.throughput), collect.Known((r0+z)*ceiling.throughput)
	c.LoadRatio = over.requests.ArrivalRate().Else(x).Div(c.Ceiling)
	if closed {
		// A timer that misses the queue, or even the service, must not make the load look lighter than X says.
		byThroughput := x.Div(c.Ceiling)
		c.LoadRatio = c.Population.Div(c.Knee).Else(byThroughput)
		if !over.requests.Rate(collect.Users).IsKnown() && c.LoadRatio.Or(0) < byThroughput.Or(0) {
			c.LoadRatio = byThroughput
		}
	}
	if n, ok := c.Population.Get(); ok {
		c.ThroughputBound = collect.Known(min(n/(r0+z), ceiling.throughput))
		c.ResponseTimeBound = collect.Known(max(r0, n/ceiling.throughput-z))
	}
	return v
}

func (a *Analyzer) lack(limits []limit) lack {
	switch {
	case !a.system.HasRequests():
		return lacksCounter
	case len(limits) > 0 && limits[0].station != nil && (limits[0].kind == collect.Generic || a.whole.intervals == 1 && limits[0].station.Host == ""):
		return lacksNothing // a typed table is taken at its word
	case len(a.levels.all) == 0:
		return lacksData
	case a.learned.requests < leastRequests:
		return lacksLoad
	case len(limits) == 0 && !slices.ContainsFunc(a.stations.all, func(s *station) bool { return s.estimate != nil && s.servers.IsKnown() }):
		return lacksStations
	case len(limits) == 0:
		return lacksLoad
	}
	first, least := &limits[0], leastLoad
	if s := first.station; s != nil && s.estimate.method == byRatio && a.learned.peak < trickle && (s.Kind == collect.CPU || s.isShared()) {
		least = leastSteadyLoad
	}
	if first.reached*first.demand < least*min(first.servers, 4) {
		return lacksLoad
	}
	return lacksNothing
}

// setCapacity fills in what rests on everything learned.
func (a *Analyzer) setCapacity(v *verdict) {
	c, first := &v.capacity, &v.limits[0]
	low, high := first.low, math.Inf(1)
	for i := range v.limits {
		// A plateau is what the whole system did, whatever is extrapolated for its other stations.
		if l := &v.limits[i]; l.known() && (i == 0 || first.basis != BasisObserved) {
			low, high = min(low, l.low), min(high, l.high)
		}
	}
	served, held := a.serviceTime(v)
	base := max(held, served+a.learned.delay.Or(0))
	v.unmeasured = base - max(held, served)
	if share := v.unmeasured / base; share >= largeShare && first.basis == BasisExtrapolated && first.kind != collect.Unmeasured {
		// Whatever takes that time has a limit too, and all that is known of it is that it has not been met.
		if peak := min(first.reached, a.learned.peak); peak < low {
			low = peak * math.Pow(low/peak, (1-share)*(1-share))
		}
	}
	// On a host of many CPUs, to assume threads that have not been seen would be wrong many times over.
	if _, alone := a.oneThreadLimit(v); alone > 0 && first.servers >= manyCPUs {
		low = min(low, alone)
	}
	if !first.known() {
		low = first.throughput
	}
	c.MaxThroughput, c.Basis, c.BaseResponseTime = collect.Known(first.throughput), first.basis, collect.Known(base)
	c.Low, c.High = collect.Known(min(low, first.throughput)), collect.Known(max(high, first.throughput))
	if first.known() {
		doubled := (2*first.servers - first.background) / first.demand
		if i := slices.IndexFunc(v.limits[1:], func(l limit) bool { return l.known() }); i >= 0 {
			doubled = min(doubled, v.limits[1+i].throughput)
		}
		c.Doubled = collect.Known(max(doubled, first.throughput))
	}
}

// oneThreadLimit returns a process of the service that has never been seen on more than one CPU and whose
// threads are not known, with the throughput at which one thread would give out, if that is well before the CPUs.
func (a *Analyzer) oneThreadLimit(v *verdict) (process *station, throughput float64) {
	first := &v.limits[0]
	if first.kind != collect.CPU || first.basis != BasisExtrapolated {
		return nil, 0
	}
	for _, s := range a.ownCounters(first.station) {
		e := s.estimate
		alone := (1 - e.background) / (e.demand(&v.mix) * s.share)
		if s.Kind == collect.Process && e.reached+e.background <= 1.05 && !s.servers.IsKnown() && alone < 0.8*first.throughput {
			return s, max(alone, first.reached)
		}
	}
	return nil, 0
}

// serviceTime returns ΣD_i, with the stations that compute on one host counted once,
// and apart from it the time for which pools are held, which overlaps the rest.
func (a *Analyzer) serviceTime(v *verdict) (served, held float64) {
	var sum overlapSum
	for _, s := range a.stations.all {
		if e := s.estimate; e != nil && !e.unrelated {
			sum.add(s, e.demand(&v.mix)*s.share)
		}
	}
	return sum.totals()
}

// fullness returns the used share of the capacity that a station had, if that is known.
func (s *station) fullness(c *derive.Counters) collect.Value {
	if s.isParallel() {
		return s.plateau.use(c)
	}
	left := c.Rate(collect.Servers).Sub(collect.Known(c.Rate(collect.Stolen).Or(0)))
	used, ok := c.Rate(collect.Busy).Div(left).Get()
	if !ok {
		return collect.Value{}
	}
	return collect.Known(clamp(used, 0, 1))
}

// judgeByUtilization judges without demands. X cancels from every ratio, so the bottleneck
// is the fullest station of a stretch and N* = ΣB_i / max(B_i/m_i).
func (a *Analyzer) judgeByUtilization(v *verdict, ranked *tally) {
	v.limits = v.limits[:0]
	var sum overlapSum
	var fullest float64
	for _, s := range a.stations.all {
		c := ranked.station(s.slot)
		busy, ok := c.Rate(collect.Busy).Get()
		if !ok {
			continue
		}
		sum.add(s, busy)
		if !a.ranks(s, ranked) {
			continue
		}
		l := limit{station: s, name: s.Name, kind: s.Kind, servers: s.servers.Or(1), fullness: s.fullness(v.over.station(s.slot))}
		if l.rank, ok = s.fullness(c).Get(); ok {
			fullest = max(fullest, l.rank)
		} else {
			l.rank, l.basis = busy, BasisLowerBound
		}
		if used, ok := l.fullness.Get(); ok && used >= v.capacity.LoadRatio.Or(0) {
			v.capacity.LoadRatio = l.fullness
		}
		if l.rank > 0 {
			v.limits = append(v.limits, l)
		}
	}
	slices.SortStableFunc(v.limits, func(a, b limit) int { return cmp.Compare(b.rank, a.rank) })
	if v.lack == lacksCounter {
		served, held := sum.totals()
		v.capacity.Knee = collect.Known(max(served, held) / fullest)
		if len(v.limits) > 0 && !v.limits[0].known() {
			v.capacity.Basis = BasisLowerBound
		}
	}
}
