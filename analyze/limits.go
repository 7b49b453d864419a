package analyze

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

const (
	// plateauError is how far two measurements of one plateau may differ.
	plateauError = 0.07
	// z90 is the number of standard errors in half of a 90% interval.
	z90 = 1.645
	// hiddenName is the name of the station that nobody measures.
	hiddenName = "unmeasured"
)

// A modelError is how far, as a log, the capacity may lie below and above a straight line's, at no
// distance and for each factor of e by which the line is extrapolated.
type modelError struct{ below, belowPerDistance, above, abovePerDistance float64 }

// modelErrors lean upward for CPU time, because work gets cheaper under load: fewer wake-ups, warmer
// caches, and most of all batching in one event loop or behind a throttle. A pool's hold time tends to grow.
var modelErrors = map[collect.Kind]modelError{
	collect.CPU:      {0.08, 0.10, 0.20, 0.15},
	collect.CPUQuota: {0.06, 0.10, 0.33, 0.15},
	collect.Process:  {0.06, 0.10, 0.38, 0.15},
	collect.Pool:     {0.06, 0.12, 0.06, 0.08},
	collect.Disk:     {0.08, 0.10, 0.10, 0.10},
	collect.Network:  {0.08, 0.05, 0.03, 0.05},
	collect.Generic:  {0.02, 0.03, 0.02, 0.03},
}

// A limit is the throughput at which one station gives out.
type limit struct {
	// station is nil for the hidden one.
	station *station
	name    string
	kind    collect.Kind
	basis   Basis
	// rank orders the limits. It is the throughput but for a lower bound, where it is X/U.
	rank, throughput, low, high float64
	// demand, background and servers give the throughput: (m − b)/D.
	demand, background, servers float64
	// reached is the throughput, at the present mix, of the highest load seen.
	reached float64
	// fullness is that of the stretch that is being judged.
	fullness collect.Value
}

func (l *limit) known() bool { return l.basis != BasisLowerBound }

// limits returns the limit of every station that has one, the first to give out first.
func (a *Analyzer) limits(over *tally, mix *perClass) []limit {
	var limits []limit
	hardware := a.hardwareDoubt()
	for _, s := range a.stations.all {
		if e := s.estimate; e != nil && !e.unrelated && a.ranks(s, over) {
			if l, ok := a.limitOf(s, over, mix, hardware); ok {
				limits = append(limits, l)
			}
		}
	}
	slices.SortStableFunc(limits, func(a, b limit) int { return cmp.Compare(a.rank, b.rank) })
	if h := a.learned.hidden; h != nil {
		limits = a.placeHidden(limits, h, over)
	}
	// A plateau that was seen outranks a disk's X/U, and a pool that fills beside a full station is its victim.
	if i := slices.IndexFunc(limits, func(l limit) bool { return l.known() && l.kind != collect.Pool }); i > 0 {
		cause, first := limits[i], limits[0]
		if !first.known() && cause.basis == BasisObserved && !slices.ContainsFunc(limits[:i], func(l limit) bool { return l.known() }) ||
			first.kind == collect.Pool && cause.reached >= 0.9*cause.throughput && cause.throughput <= 1.1*first.throughput {
			limits = slices.Insert(slices.Delete(limits, i, i+1), 0, cause)
		}
	}
	return limits
}

// ranks reports whether a station can be the bottleneck. One that has vanished cannot, unless its source has.
func (a *Analyzer) ranks(s *station, over *tally) bool {
	if s.Layered || !s.servers.IsKnown() && !s.isParallel() {
		return false
	}
	if over.station(s.slot).Duration() == 0 && !a.system.Interrupted() {
		return false
	}
	// A process that may use every CPU gives out when they do.
	return s.Kind != collect.Process || !slices.ContainsFunc(a.stations.all, func(cpu *station) bool {
		return cpu.Kind == collect.CPU && cpu.Host == s.Host && cpu.servers.Or(math.Inf(1)) <= s.servers.Or(0)+1e-6
	})
}

func (a *Analyzer) limitOf(s *station, over *tally, mix *perClass, hardware float64) (limit, bool) {
	e := s.estimate
	l := limit{station: s, name: s.Name, kind: s.Kind, basis: BasisExtrapolated, fullness: s.fullness(over.station(s.slot))}
	l.servers, l.demand, l.background = s.servers.Or(1), e.demand(mix)*s.share, e.background+e.steal
	if l.fullness.Or(0) >= crowded {
		// Steal that lasts while the CPUs are crowded is not going to fade.
		l.background = e.background + max(e.steal, over.station(s.slot).Rate(collect.Stolen).Or(0))
	}
	l.reached = e.reached / l.demand
	onPlateau := s.isParallel() && e.work != nil && l.fullness.IsKnown()
	if onPlateau {
		e = e.work
		l.demand, l.background = e.demand(mix)*s.share/s.plateau.work, e.background/s.plateau.work
		l.reached = e.reached / s.plateau.work / l.demand
	}
	if !(l.demand > 0) {
		return l, false
	}
	// Other work yields some of the station when it is full, so the requests keep at least what they were seen to get.
	l.background = min(l.background, max(0, l.servers-l.reached*l.demand), l.servers*full)
	l.throughput = (l.servers - l.background) / l.demand
	l.rank = l.throughput
	switch {
	case s.isParallel() && !onPlateau:
		l.basis, l.throughput, l.low, l.high = BasisLowerBound, a.learned.peak, a.learned.peak, math.Inf(1)
		return l, true
	case l.reached >= crowded*l.throughput && (e.saturated || onPlateau):
		l.basis = BasisObserved
	}
	l.surround(e, mix, hardware)
	return l, true
}

// surround gives a limit its interval: the error of the fit at the capacity, and that of the model.
// hardware is the share of CPU capacity that hyper-threads or frequency scaling may take away.
func (l *limit) surround(e *estimate, mix *perClass, hardware float64) {
	var rates perClass
	for c := range rates {
		rates[c] = mix[c] * l.throughput * l.station.share
	}
	sampling := z90 * e.doubt.deviation(1, &rates) / e.demands.dot(&rates)
	if !(sampling < 2) {
		sampling = 2
	}
	distance := clamp(math.Log(l.throughput/l.reached), 0, 5)
	model := modelErrors[l.kind]
	near := math.Sqrt(min(1, distance/0.25))
	below := model.below + model.belowPerDistance*distance
	above := max(model.above*near, min(model.above, plateauError)) + model.abovePerDistance*distance
	if l.basis == BasisObserved {
		below, above = plateauError, max(plateauError, above/2)
	}
	l.low = l.throughput * math.Exp(-math.Hypot(below, sampling))
	l.high = l.throughput * math.Exp(math.Hypot(above, sampling))
	if l.basis == BasisObserved {
		return
	}
	// Steal may be gone by the time that the peak comes.
	l.high *= 1 + min(e.steal, l.background)/(l.servers-l.background)
	switch shared := l.kind == collect.CPU || l.station.isShared(); {
	case e.method == byOwnCounter:
		// What the processes did not use may be theirs after all: the kernel's work, or a database's.
		l.low *= min(1, l.servers/(l.demand+l.background/l.reached)/l.throughput)
	case e.method == byRatio && shared:
		// Up to half of the work may be background.
		l.high *= max(1, (2*l.throughput-l.reached)/l.throughput)
	}
	if l.station.computes() {
		l.low *= 1 - hardware*clamp(2*(1-e.fullness), 0, 1)
	}
	l.low = min(l.throughput, max(l.low, l.reached*(1-plateauError)))
}

// hardwareDoubt returns the share of the capacity that hyper-threads or frequency scaling may take away.
func (a *Analyzer) hardwareDoubt() (doubt float64) {
	for _, source := range a.system.Sources() {
		for _, n := range source.Notes() {
			switch n.Code {
			case "smt":
				doubt = max(doubt, 0.4)
			case "frequency-scaling":
				doubt = max(doubt, 0.2)
			}
		}
	}
	return doubt
}

// placeHidden ranks the hidden station, unless a measured one gives out at about the same load and so explains it.
func (a *Analyzer) placeHidden(limits []limit, h *hidden, over *tally) []limit {
	l := limit{
		name: hiddenName, kind: collect.Unmeasured, basis: BasisExtrapolated,
		rank: h.throughput, throughput: h.throughput, low: h.low, high: h.high,
		demand: h.servers / h.throughput, servers: h.servers, reached: a.learned.peak,
	}
	if h.observed {
		l.basis = BasisObserved
	}
	x := throughputOf(&over.requests)
	used := x.Or(math.NaN()) / h.throughput
	// On a plateau throughput sags a little as the queue grows, and the queue is the better sign of saturation.
	if queue, ok := over.requests.ResponseTime().Sub(a.learned.calm).Mul(x).Get(); ok && h.observed && used >= crowded && queue > h.servers {
		used = max(used, queue/(queue+h.servers/2))
	}
	l.fullness = collect.Known(min(1, used))
	for _, other := range limits {
		// A pool whose hold time has doubled looks tight only because its holders wait in the hidden queue.
		if other.known() && (other.kind != collect.Pool || h.swell < 2) && 0.85*other.throughput < h.throughput {
			return limits
		}
	}
	at := 0
	for at < len(limits) && limits[at].known() && limits[at].rank < 0.9*l.rank {
		at++
	}
	return slices.Insert(limits, at, l)
}
