package derive

import (
	"math"

	"github.com/oplawd/oplawd/collect"
)

// ArrivalRate returns λ = A/T.
func (c *Counters) ArrivalRate() collect.Value { return c.Rate(collect.Arrivals) }

// Throughput returns X = C/T.
func (c *Counters) Throughput() collect.Value { return c.Rate(collect.Completions) }

// Utilization returns U = B/(mT), at most 1: time is credited at completion and a quota
// allows bursts, so a short stretch can show more. It is unknown where m is.
func (c *Counters) Utilization() collect.Value {
	return atMostOne(c.Rate(collect.Busy).Div(c.Rate(collect.Servers)))
}

// ServiceTime returns S = B/C, the mean seconds of service in one visit.
func (c *Counters) ServiceTime() collect.Value { return c.Rate(collect.Busy).Div(c.Throughput()) }

// ResponseTime returns R = W/C, the mean seconds a request spent waiting and in service.
// It is unknown if nothing completed.
func (c *Counters) ResponseTime() collect.Value {
	return c.Total(collect.Residence).Div(c.Total(collect.Timed))
}

// Population returns N = W/T, the mean number inside, which by Little's law is X·R.
func (c *Counters) Population() collect.Value { return c.Rate(collect.Residence) }

// Visits returns V_i = C_i/C, the forced flow law.
func (c *Counters) Visits(system *Counters) collect.Value {
	return c.Throughput().Div(system.Throughput())
}

// Demand returns D_i = B_i/C, the service demand law. It charges all work to the requests.
func (c *Counters) Demand(system *Counters) collect.Value {
	return c.Rate(collect.Busy).Div(system.Throughput())
}

// ResidenceTime returns V_i·R_i, the seconds that one request spends at the station over all its visits.
func (c *Counters) ResidenceTime(system *Counters) collect.Value {
	return c.Population().Div(system.Throughput())
}

// ThinkTime returns Z = N/X − R, the interactive response time law, where the users are counted.
func (c *Counters) ThinkTime() collect.Value {
	z, ok := c.Rate(collect.Users).Div(c.Throughput()).Sub(c.ResponseTime()).Get()
	if !ok {
		return collect.Value{}
	}
	return collect.Known(max(0, z))
}

// Growth returns how far the number in flight rose, or fell if negative.
func (c *Counters) Growth() collect.Value {
	if !c.has(growth) {
		return collect.Value{}
	}
	return collect.Known(c.sum[growth])
}

// FlowBalance returns (A − C)/A, and whether A − C is within the tolerance or within what inFlight
// requests explain. The imbalance is unknown, and nothing is balanced, where arrivals are not measured.
func (c *Counters) FlowBalance(tolerance float64, inFlight collect.Value) (imbalance collect.Value, balanced bool) {
	gap, ok := c.ArrivalRate().Sub(c.Throughput()).Scale(c.seconds[collect.Arrivals]).Get()
	if !ok {
		return collect.Value{}, false
	}
	arrivals := c.Total(collect.Arrivals).Or(0)
	allowed := tolerance * arrivals
	if n, known := inFlight.Get(); known {
		// The number in flight at each edge scatters about its mean like a Poisson count.
		allowed = max(allowed, n+3*math.Sqrt(n)+1)
	}
	scale := arrivals
	if scale == 0 {
		scale = max(math.Abs(gap), 1)
	}
	return collect.Known(gap / scale), math.Abs(gap) <= allowed*(1+1e-9)
}

// littleTolerance is the share by which a timer and a gauge may differ.
const littleTolerance = 0.2

// Little returns N as X·R and as sampled, and whether they agree, given the number of samples.
// One reading a scrape is noisy and often counts the scrape itself, so the margin is wide.
func (c *Counters) Little(samples int) (derived, sampled collect.Value, holds bool) {
	derived, sampled = c.Population(), c.Rate(collect.InFlight)
	gap, ok := derived.Sub(sampled).Get()
	if !ok || samples < 1 {
		return derived, sampled, false
	}
	n := max(derived.Or(0), sampled.Or(0))
	return derived, sampled, math.Abs(gap) <= 1+littleTolerance*n+3*math.Sqrt(n/float64(samples))
}

func atMostOne(v collect.Value) collect.Value {
	if v.Or(0) > 1 {
		return collect.Known(1)
	}
	return v
}
