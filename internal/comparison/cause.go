package comparison

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// A station or a callee explains a slowdown if it adds leastPart of the time that was added. Its waits are known only roughly.
const leastPart = 1.0 / 3

// A cause is where a slowdown comes from. Its station is nil if none that is measured explains it.
type cause struct {
	*pair
	station *station
	// what is the figure of the station's that rose. It is nil if the station lost servers, or is a call that takes longer.
	what *figure
}

// added returns the seconds by which a request takes longer, or 0 if that is not shown.
func (p *pair) added(figures int) float64 {
	if p.response.Known() && p.response.Ratio(figures).Low > 1 {
		return p.response.means[after] * (1 - math.Exp(-p.response.Log))
	}
	return 0
}

// findCause follows the added time down the calls, to the last system that it comes from, and there to a station.
// It returns nil if no slowdown is shown, or if the change in load may explain all of it.
func (p *pair) findCause(figures int, seen map[*pair]bool) *cause {
	seen[p] = true
	added := p.added(figures)
	if added == 0 && p.response.Known() {
		return nil
	}
	slower := p.response.Known() && p.responseTime(figures).Low > 1
	calls := slices.DeleteFunc(slices.Clone(p.stations), func(s *station) bool { return s.kind != collect.Call })
	slices.SortStableFunc(calls, func(a, b *station) int { return cmp.Compare(b.addedTime(), a.addedTime()) })
	own := p.ownCause(figures, added)
	for _, call := range calls {
		time := call.addedTime()
		if time <= leastPart*added || own != nil && own.station.kind != collect.Pool && own.station.addedTime() > time {
			break
		}
		often := call.visits.means[before] == 0 || call.visits.Known() && p.cost(call, &call.visits, figures).Low > 1
		if often && 2*math.Log(call.visits.means[after]/call.visits.means[before]) >= math.Log(call.timeIn(after)/call.timeIn(before)) {
			return &cause{p, call, &call.visits}
		}
		if call.callee != nil && !seen[call.callee] {
			if c := call.callee.findCause(figures, seen); c != nil {
				return c
			}
		}
		if slower {
			return &cause{pair: p, station: call}
		}
	}
	if own == nil && slower {
		return &cause{pair: p}
	}
	return own
}

// ownCause returns the station of the system's own that explains some added seconds, if any does. A pool is held while
// the work is done elsewhere, so any other station comes first; and of pools inside each other, the inner one changes by the larger factor.
func (p *pair) ownCause(figures int, added float64) *cause {
	var found []*cause
	most := 0.0
	for _, s := range p.stations {
		c := &cause{pair: p, station: s}
		switch {
		case s.kind == collect.Call || !s.demand.Known():
			continue
		case p.cost(s, &s.demand, figures).Low > 1:
			if c.what = &s.demand; s.visits.Known() && !s.shared && 2*shown(s.visits.Estimate) > s.demand.Log {
				c.what = &s.visits
			}
		case s.servers[after] >= s.servers[before]*(1-sameLoad):
			continue
		}
		if s.addedTime() > leastPart*added {
			found, most = append(found, c), max(most, s.addedTime())
		}
	}
	found = slices.DeleteFunc(found, func(c *cause) bool { return c.station.addedTime() < leastPart*most })
	if len(found) == 0 {
		return nil
	}
	// A service's own CPU time is a part of its machine's, and says more.
	rank := func(c *cause) int {
		switch {
		case c.station.kind == collect.Pool:
			return 0
		case c.station.shared:
			return 1
		}
		return 2
	}
	growth := func(c *cause) float64 { return c.station.timeIn(after) / c.station.timeIn(before) }
	return slices.MaxFunc(found, func(a, b *cause) int { return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(growth(a), growth(b))) })
}

func (s *station) addedTime() float64 { return s.timeIn(after) - s.timeIn(before) }

// timeIn returns the seconds that a request spends at the station. Where waits are not measured, they are modelled.
func (s *station) timeIn(run int) float64 {
	switch {
	case s.kind == collect.Call && s.inside[run] == 0 && s.callee != nil:
		return collect.Known(s.visits.means[run] * s.callee.response.means[run]).Or(0)
	case s.kind == collect.Call:
		return s.inside[run]
	}
	demand := s.demand.means[run]
	if run == before && s.demand.Known() {
		demand = s.demand.means[after] / math.Exp(s.demand.Log) // at the same mix
	}
	if s.inside[run] > s.demand.means[run]*(1+sameLoad) {
		return s.inside[run] * demand / s.demand.means[run]
	}
	return demand * s.stretch[run]
}
