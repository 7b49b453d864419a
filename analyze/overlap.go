package analyze

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// An overlapSum adds up times at stations, counting once those that are the same time.
type overlapSum struct {
	plain float64
	hosts []hostTimes
}

type hostTimes struct {
	host            string
	computing, held float64
}

func (o *overlapSum) add(s *station, seconds float64) {
	if s.Layered {
		return
	}
	if !s.computes() && s.Kind != collect.Pool {
		o.plain += seconds
		return
	}
	i := slices.IndexFunc(o.hosts, func(h hostTimes) bool { return h.host == s.Host })
	if i < 0 {
		i, o.hosts = len(o.hosts), append(o.hosts, hostTimes{host: s.Host})
	}
	if h := &o.hosts[i]; s.Kind == collect.Pool {
		h.held = max(h.held, seconds)
	} else {
		h.computing = max(h.computing, seconds)
	}
}

func (o *overlapSum) totals() (served, held float64) {
	served = o.plain
	for _, h := range o.hosts {
		served, held = served+h.computing, held+h.held
	}
	return served, held
}

// shareOutTime applies the residence time law, R = Σ V_i·R_i. It leaves each station's Residence such
// that they add up, and returns their sum and what R has beyond it.
func shareOutTime(s *System, stations map[string]*station) (measured, unmeasured collect.Value) {
	var sum overlapSum
	for i := range s.Stations {
		d := &s.Stations[i]
		known := stations[d.Name]
		if known == nil || known.Layered || known.isUnrelated() {
			d.Residence = collect.Value{}
			continue
		}
		// The time inside that belongs to other work is not the requests'.
		mine := collect.Known(1).Sub(d.Background.Div(d.BusyServers)).Or(1)
		if d.Residence = d.Residence.Scale(clamp(mine, 0, 1)).Else(d.Demand); d.Residence.IsKnown() {
			sum.add(known, d.Residence.Or(0))
			measured = collect.Known(0)
		}
	}
	if !measured.IsKnown() {
		return measured, unmeasured
	}
	served, held := sum.totals()
	// Where R has no room for both, pools are held while the rest is done.
	within := held > 0 && !(served+held <= s.Observed.ResponseTime.Or(math.NaN()))
	for i := range s.Stations {
		d := &s.Stations[i]
		if known := stations[d.Name]; known != nil && d.Residence.IsKnown() {
			inner := within && (known.Kind == collect.Pool) == (held < served)
			if !sum.claim(known, d.Residence.Or(0)) || inner {
				d.Residence = collect.Value{}
			}
		}
		measured = measured.Add(collect.Known(d.Residence.Or(0)))
	}
	return measured, collect.Known(max(0, s.Observed.ResponseTime.Sub(measured).Or(math.NaN())))
}

// claim reports whether a station's time is the one that was counted for its host. Only one claim succeeds.
func (o *overlapSum) claim(s *station, seconds float64) bool {
	if !s.computes() && s.Kind != collect.Pool {
		return true
	}
	h := &o.hosts[slices.IndexFunc(o.hosts, func(h hostTimes) bool { return h.host == s.Host })]
	counted := &h.computing
	if s.Kind == collect.Pool {
		counted = &h.held
	}
	if *counted != seconds {
		return false
	}
	*counted = -1
	return true
}
