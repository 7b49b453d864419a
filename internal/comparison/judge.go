package comparison

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/change"
)

// What another load or mix may do by itself. These are judgements.
const (
	// A request's cost may move by costElasticity times the logarithm of the change in load: a fifth, for twice the load.
	costElasticity = 0.25
	// It may be off by mixDoubt times what the mix adds to the response time.
	mixDoubt = 0.5
	// At the lighter of two loads, a queue that nobody measures may be hiddenUse full, or heldUse if a pool's servers are held through it.
	hiddenUse, heldUse = 0.8, 0.25
	// From a use of saturated on, a queue may be of any length.
	saturated = 0.95
)

// A reach is a system that another's requests lead to, with the change in how often they do.
type reach struct {
	*pair
	visits float64
}

// reached returns the system itself and all that it calls, nearest first.
func (p *pair) reached() []reach {
	found, seen := []reach{{p, 1}}, map[*pair]bool{p: true}
	for i := 0; i < len(found); i++ {
		for _, s := range found[i].stations {
			if s.callee != nil && !seen[s.callee] {
				visits := found[i].visits
				if s.visits.Known() && s.visits.Ratio(1).Shown() {
					visits *= math.Exp(s.visits.Log)
				}
				found, seen[s.callee] = append(found, reach{s.callee, visits}), true
			}
		}
	}
	return found
}

// shown returns an estimate's logarithm, or 0 if it is inside the noise.
func shown(e change.Estimate) float64 {
	if e.Known() && e.Ratio(1).Shown() {
		return e.Log
	}
	return 0
}

// allowForQueues widens the change in a time by what other loads on the system and its callees may have done to their queues.
// A time is taken to grow at most as that of one server does, with 1/(1−U). U is that of the fullest station,
// or that of a queue which nobody measures: at most hidden at the lighter load, and at most what the number inside allows, N/(N+1).
func (p *pair) allowForQueues(e change.Estimate, hidden float64, except *station) change.Estimate {
	var more, fullest [2]float64 // more is how much heavier each run is than the other, at any system
	for _, r := range p.reached() {
		// Load that a caller brings by calling more often is part of the change.
		load := r.load - math.Log(r.visits)
		if r.mixShown() {
			load += r.mix
		}
		if math.Abs(load) > sameLoad {
			more = [2]float64{max(more[before], -load), max(more[after], load)}
		}
		for _, s := range r.stations {
			if s != except {
				fullest = [2]float64{max(fullest[before], s.used[before]), max(fullest[after], s.used[after])}
			}
		}
	}
	most := func(run int) float64 {
		factor, inside := math.Exp(more[run]), p.throughput.means[run]*p.response.means[run]
		use := max(fullest[run], min(hidden*factor, collect.Known(inside/(inside+1)).Or(1)))
		switch {
		case !p.closed && min(fullest[before], fullest[after]) >= saturated: // the throughput does not tell the load
			return math.Inf(1)
		case factor == 1:
			return 0
		case use >= saturated:
			return math.Inf(1)
		}
		return math.Log((1 - use/factor) / (1 - use))
	}
	e.Below, e.Above = e.Below+most(after), e.Above+most(before)
	return e
}

// Loads and mixes within sameLoad are the same.
const sameLoad = 0.02

func (p *pair) mixShown() bool { return math.Abs(p.mix) > sameLoad }

// cost returns the change in a station's demand or visits, with the doubt that another load or mix adds.
func (p *pair) cost(s *station, f *figure, figures int) change.Ratio {
	e, doubt := f.Estimate, 0.0
	if p.mixShown() {
		doubt = mixDoubt * math.Abs(p.mix)
	}
	if f == &s.demand {
		doubt += costElasticity * math.Abs(p.served)
	}
	e.Below, e.Above = e.Below+doubt, e.Above+doubt
	if f == &s.demand && s.kind == collect.Pool {
		return unexplained(e, p.allowForQueues(e, heldUse, s), figures)
	}
	return e.Ratio(figures)
}

// responseTime returns its change at the same load and mix.
func (p *pair) responseTime(figures int) change.Ratio {
	return unexplained(p.response.Estimate, p.allowForQueues(p.response.Estimate, hiddenUse, nil), figures)
}

// unexplained returns the ratio of a widened estimate. If the load may explain all of the change, none is left.
func unexplained(measured, widened change.Estimate, figures int) change.Ratio {
	r := widened.Ratio(figures)
	if !r.Shown() && measured.Ratio(figures).Shown() {
		r.Mid = 1
	}
	return r
}

// capacity returns its change, from those of the demand and the servers at each station that the system reaches.
// Errors that both estimates of the capacity share cancel out. A limit that no station shows has only those estimates.
func (p *pair) capacity(figures int) (change.Ratio, bool) {
	// Limits are multiples of the load after. A larger demand now means that the limit was higher before.
	is, was := math.Inf(1), change.Ratio{Mid: math.Inf(1), Low: math.Inf(1), High: math.Inf(1)}
	for _, r := range p.reached() {
		for _, s := range r.stations {
			if !s.demand.Known() || min(s.used[before], s.used[after]) == 0 {
				continue
			}
			d, limit := r.cost(s, &s.demand, figures), r.visits/s.used[after]
			if !s.replicated || !r.reports[after].Capacity.ScaledThroughput.IsKnown() { // an autoscaler's replicas follow the load
				limit *= s.servers[before] / s.servers[after]
			}
			is, was = min(is, 1/s.used[after]), change.Ratio{Mid: min(was.Mid, limit*d.Mid), Low: min(was.Low, limit*d.Low), High: min(was.High, limit*d.High)}
		}
	}
	hidden := slices.ContainsFunc(p.reports[:], func(s *analyze.System) bool {
		return s.Bottleneck != nil && s.Bottleneck.Kind == collect.Unmeasured && s.Capacity.Basis == analyze.BasisObserved
	})
	if !hidden {
		return change.Ratio{Mid: is / was.Mid, Low: is / was.High, High: is / was.Low}, !math.IsInf(is, 1)
	}
	old, now := &p.reports[before].Capacity, &p.reports[after].Capacity
	mid, known := now.MaxThroughput.Div(old.MaxThroughput).Get()
	side := func(a, b collect.Value) float64 {
		return math.Exp(math.Hypot(math.Log(a.Or(math.Inf(1))), math.Log(b.Or(math.Inf(1)))) + math.Abs(p.mix))
	}
	return change.Ratio{
		Mid: mid, Low: mid / side(now.MaxThroughput.Div(now.Low), old.High.Div(old.MaxThroughput)),
		High: mid * side(now.High.Div(now.MaxThroughput), old.MaxThroughput.Div(old.Low)),
	}, known && old.Basis != analyze.BasisLowerBound && now.Basis != analyze.BasisLowerBound
}
