package judge

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// A callee's requests and its callers' calls are counted at different moments, and may differ by countSlack for that alone,
// and by countScore standard errors. Both are judgements.
const countSlack, countScore = 0.1, 3

// A Graph joins the verdicts on some systems by the forced flow law.
type Graph struct {
	// calls and callers are the edges from and to each system.
	calls, callers map[*Verdict][]*edge
	// outside is each system's requests a second from no known caller, and urgency the most that one more request
	// a second to it takes of the room that is left at any system that it reaches.
	outside, urgency map[*Verdict]float64
}

// An edge is one system's calls to another.
type edge struct {
	from, to *Verdict
	// rate is the calls a second now.
	rate float64
	// visits is V at the highest load seen, and standardError its relative error.
	visits, standardError float64
	curve                 *learn.Curve
}

// NewGraph joins verdicts by their calls.
func NewGraph(verdicts []*Verdict) *Graph {
	g := &Graph{calls: map[*Verdict][]*edge{}, callers: map[*Verdict][]*edge{}}
	bySystem := make(map[*derive.System]*Verdict, len(verdicts))
	for _, v := range verdicts {
		bySystem[v.system.System] = v
	}
	var usage running.Usage
	for _, v := range verdicts {
		for _, r := range v.Roles {
			if c := v.known.Curve(r); c != nil && bySystem[r.Callee] != nil {
				r.Instances[0].Over(v.Over, &usage)
				e := edge{from: v, to: bySystem[r.Callee], rate: usage.Throughput().Or(0), visits: c.Demand(&v.Mix), curve: c}
				if e.standardError = c.Error; !(e.standardError < 1) {
					e.standardError = 1
				}
				g.add(e)
			}
		}
	}
	g.solve(verdicts)
	return g
}

func (g *Graph) add(e edge) {
	if e.from != e.to && e.visits > 0 {
		g.calls[e.from], g.callers[e.to] = append(g.calls[e.from], &e), append(g.callers[e.to], &e)
	}
}

// Throughput returns X in the stretch being judged, with that of the replicas that are not being counted.
func (v *Verdict) Throughput() float64 {
	return running.Throughput(&v.Over.Requests).Or(0) / v.system.CountedShare()
}

// System returns the system that the verdict is on.
func (v *Verdict) System() *running.System { return v.system }

// Called returns the calls a second that a system's known callers make.
func (g *Graph) Called(v *Verdict) (rate float64) {
	for _, e := range g.callers[v] {
		rate += e.rate
	}
	return rate
}

// Outside returns the requests a second that come to a system from no known caller: those of which it is the front door.
func (g *Graph) Outside(v *Verdict) float64 {
	x, called := v.Throughput(), g.Called(v)
	if called > 0 && x-called < countSlack*x+countScore*math.Sqrt(x/v.Over.Seconds) {
		return 0
	}
	return max(0, x-called)
}

// Through returns the verdict on a system with the limits of those that it reaches among its own.
func (g *Graph) Through(own *Verdict) *Verdict {
	if len(g.calls[own]) == 0 || own.Lack == LacksTime || own.Lack == LacksCounter {
		return own
	}
	chosen := g.choose(own)
	through := func(reached []*Reach) *Verdict {
		if len(g.callers[own]) == 0 {
			return own.withoutNeighbours(reached).through(reached)
		}
		return own.through(reached)
	}
	v := through(g.reach(own, 0, chosen))
	if ceiling := v.Ceiling(); v.Lack == LacksNothing && ceiling != nil && ceiling.Throughput > own.known.Peak() && own.known.Peak() > 0 {
		v = through(g.reach(own, math.Log(ceiling.Throughput/own.known.Peak()), chosen))
	}
	return v
}

func (v *Verdict) through(reached []*Reach) *Verdict {
	joined := *v
	joined.Reached, joined.Limits = reached, nil
	for _, r := range reached {
		for _, l := range r.limits() {
			joined.Limits = append(joined.Limits, r.carry(l))
		}
	}
	if len(joined.Limits) == 0 {
		joined.Limits = v.Limits
		return &joined
	}
	slices.SortStableFunc(joined.Limits, func(a, b Limit) int { return cmp.Compare(a.Throughput, b.Throughput) })
	var own []Limit
	if v.Lack == LacksNothing {
		own = v.Limits
	}
	joined.Limits, joined.Lack = mergeLimits(own, joined.Limits), LacksNothing
	joined.setBaseResponseTime()
	joined.setLoadRatio(joined.Ceiling().Throughput)
	if v.Overload.PastKnee() {
		joined.LoadRatio = collect.Known(max(joined.LoadRatio.Or(0), v.Overload.Ratio))
	}
	return &joined
}

// mergeLimits puts callees' limits among a system's own. A hidden queue at about a callee's limit is that callee's,
// and a pool that gives out with a callee is its victim. A node is listed once, and its own curve has its callees' work there.
func mergeLimits(own, callees []Limit) []Limit {
	first := callees[0].Throughput
	own = slices.DeleteFunc(slices.Clone(own), func(l Limit) bool { return l.Hidden() != nil && learn.Crowded*first < l.Throughput })
	nodes := map[string]bool{}
	listed := func(l Limit) bool {
		if !l.OnNodes() {
			return false
		}
		was := nodes[l.Instance.Host]
		nodes[l.Instance.Host] = true
		return was
	}
	own, callees = slices.DeleteFunc(own, listed), slices.DeleteFunc(callees, listed)
	var merged []Limit
	for len(own)+len(callees) > 0 {
		from := &own
		if len(own) == 0 || len(callees) > 0 && (callees[0].Rank < own[0].Rank || own[0].Holds() && callees[0].Rank < sameLimit*own[0].Rank) {
			from = &callees
		}
		merged, *from = append(merged, (*from)[0]), (*from)[1:]
	}
	return merged
}

// limits returns those of the system that are known, in its own requests. One that counts none has
// the plain law's: its callers' calls over the use of its fullest station.
func (r *Reach) limits() (limits []Limit) {
	for _, l := range r.Limits {
		switch used := l.Used.Or(0); {
		case !l.Known():
		case r.Lack == LacksNothing:
			limits = append(limits, l)
		case r.Lack == LacksCounter && used >= LeastSteadyLoad && r.called > 0:
			l.Basis, l.Throughput, l.Reached, l.Demand = Extrapolated, r.called/used, r.called, used*l.Servers/r.called
			l.Rank, l.Scaled, l.Parts = l.Throughput, l.Throughput, []Part{l.Part}
			return []Limit{l}
		}
	}
	return limits
}

// CallerThroughput turns a throughput of the system into that of the one that reaches it.
func (r *Reach) CallerThroughput(x float64) float64 {
	// Others cannot take all of a callee: when it is full, everyone gets a share.
	return max(x-r.Other, x*(1-learn.Full)) / r.Visits
}

// carry restates a limit in the requests of the system that reaches it.
func (r *Reach) carry(l Limit) Limit {
	carry := func(p Part) Part {
		p.Name, p.Throughput, p.Reached = r.system.Name+"/"+p.Name, r.CallerThroughput(p.Throughput), r.CallerThroughput(p.Reached)
		p.Demand, p.Rank = p.Demand*r.Visits, p.Throughput
		p.Background = max(0, p.Servers-p.Throughput*p.Demand)
		return p
	}
	parts := make([]Part, len(l.Parts))
	for i, p := range l.Parts {
		parts[i] = carry(p)
	}
	l.Part, l.Parts, l.Fullest, l.Scaled, l.Via = carry(l.Part), parts, Part{}, r.CallerThroughput(l.Scaled), r
	return l
}

// distributions returns what is believed of the system's limits, in the requests of a caller.
func (r *Reach) distributions(caller *Verdict) []Distribution {
	var all []Distribution
	switch plain := r.limits(); {
	case r.Lack == LacksNothing:
		all = r.Distributions()
	case len(plain) > 0:
		l := &plain[0]
		unseen := prior.Spread{Above: math.Log1p((1 - l.Reached/l.Throughput) * prior.BackgroundShare / (1 - prior.BackgroundShare))}
		all = []Distribution{{outcomes: []outcome{{1, l.Throughput, combine(l.modelSpread(), unseen)}}, floor: l.Reached}}
	case caller.BaseResponseTime > 0:
		// Nothing is known of its limit, so the time that is spent in it is as good as unmeasured.
		share := min(1, r.Visits*r.known.Response.Calm.Or(0)/caller.BaseResponseTime)
		return []Distribution{{hazard: prior.UnmeasuredHazard * share * share, from: caller.known.Peak()}}
	}
	distance := stats.Clamp(math.Log(caller.Limits[0].Throughput/caller.known.Peak()), 0, mostDistance)
	for i := range all {
		all[i].other, all[i].visits = r.Other, r.Visits
		all[i].widen(r.visitsSpread(distance))
	}
	return all
}

// visitsSpread returns the doubt about V, at a distance past the highest load seen.
func (r *Reach) visitsSpread(distance float64) prior.Spread {
	sampling := prior.Spread{Below: prior.Z90 * r.standardError, Above: prior.Z90 * r.standardError}
	return combine(sampling, prior.Visits.Near, scaled(prior.Visits.PerDistance, distance))
}
