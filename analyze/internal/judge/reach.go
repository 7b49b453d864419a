package judge

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/learn"
)

// These bound the work.
const (
	// Flows round a cycle are added up until they change by under settled, or for at most maxSweeps.
	settled, maxSweeps = 1e-7, 200
	// A verdict goes through maxReached systems. Calls from the others count as load that stays as it is.
	maxReached = 48
)

// A Reach is a system as another reaches it, over all paths.
type Reach struct {
	*Verdict
	// Visits is V, and Other the requests a second that it has from elsewhere.
	Visits, Other float64
	// Depth is the number of calls on the shortest way to it.
	Depth int

	// standardError is that of Visits, relative to it, and called the calls a second that all its callers make.
	standardError, called float64
	// shared is set if some of its requests come from elsewhere than the system that reaches it.
	shared bool
}

// solve works out, once for all systems, what every reach needs.
func (g *Graph) solve(verdicts []*Verdict) {
	g.outside, g.urgency = map[*Verdict]float64{}, map[*Verdict]float64{}
	for _, v := range verdicts {
		g.outside[v] = g.Outside(v)
		if limits := (&Reach{Verdict: v, called: g.Called(v)}).limits(); len(limits) > 0 {
			most := limits[0].Throughput
			g.urgency[v] = 1 / max(most-max(v.Throughput(), g.Called(v)), most*(1-learn.Full))
		}
	}
	for sweep, changed := 0, len(verdicts) > maxReached; sweep < maxReached && changed; sweep++ {
		changed = false
		for _, v := range verdicts {
			for _, e := range g.calls[v] {
				if through := e.visits * g.urgency[e.to]; through > g.urgency[v] {
					g.urgency[v], changed = through, true
				}
			}
		}
	}
}

// choose returns the systems on the ways from one to the limits that it meets first, or nil for all.
func (g *Graph) choose(from *Verdict) map[*Verdict]bool {
	if len(g.outside) <= maxReached {
		return nil
	}
	type way struct {
		to              *Verdict
		visits, urgency float64
	}
	chosen, ways := map[*Verdict]bool{}, []way{{to: from, visits: 1}}
	for len(chosen) <= maxReached && len(ways) > 0 {
		best := 0
		for i := range ways {
			if ways[i].urgency > ways[best].urgency {
				best = i
			}
		}
		w := ways[best]
		if ways[best], ways = ways[len(ways)-1], ways[:len(ways)-1]; !chosen[w.to] {
			chosen[w.to] = true
			for _, e := range g.calls[w.to] {
				ways = append(ways, way{e.to, w.visits * e.visits, w.visits * e.visits * g.urgency[e.to]})
			}
		}
	}
	return chosen
}

// Reach returns all the systems that one calls, directly or not, nearest first, with V as it will be at a distance past the highest load seen.
func (g *Graph) Reach(from *Verdict, distance float64) []*Reach { return g.reach(from, distance, nil) }

func (g *Graph) reach(from *Verdict, distance float64, chosen map[*Verdict]bool) []*Reach {
	start := &Reach{Verdict: from, Visits: 1}
	reached, order := map[*Verdict]*Reach{from: start}, []*Reach{start}
	for i := 0; i < len(order); i++ {
		for _, e := range g.calls[order[i].Verdict] {
			if reached[e.to] == nil && (chosen == nil || chosen[e.to]) {
				reached[e.to] = &Reach{Verdict: e.to, Depth: order[i].Depth + 1, called: g.Called(e.to)}
				order = append(order, reached[e.to])
			}
		}
	}
	// A call that comes back to the start is among its requests already, so no path goes through it again.
	order = order[1:]
	type inflow struct {
		*edge
		caller *Reach
		// grown is V at the distance, and doubt its standard error, which allows that a trend may end where the data does.
		grown, doubt float64
	}
	inflows, fixed := make([][]inflow, len(order)), make([]float64, len(order))
	for i, r := range order {
		fixed[i], r.shared = g.outside[r.Verdict], g.outside[r.Verdict] > 0
		for _, e := range g.callers[r.Verdict] {
			if caller := reached[e.from]; caller == nil {
				fixed[i], r.shared = fixed[i]+e.rate, true
			} else {
				growth := e.curve.Growth(distance, 0, 0, false)
				inflows[i] = append(inflows[i], inflow{e, caller, e.visits * growth, math.Hypot(e.standardError, math.Log(growth))})
				fixed[i] += e.curve.Background
			}
		}
	}
	for sweep, change := 0, 1.0; sweep < maxSweeps && change > settled; sweep++ {
		change = 0
		for i, r := range order {
			visits, other, deviation := 0.0, fixed[i], 0.0
			for _, in := range inflows[i] {
				visits, other = visits+in.caller.Visits*in.grown, other+in.caller.Other*in.visits
				r.shared = r.shared || in.caller.shared
				deviation += in.caller.Visits * in.grown * math.Hypot(in.caller.standardError, in.doubt)
			}
			change = max(change, math.Abs(1-r.Visits/visits), math.Abs(r.Other-other)/(other+1))
			r.Visits, r.Other, r.standardError = visits, other, deviation/visits
		}
	}
	return order
}
