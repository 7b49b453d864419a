package analyze

import (
	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
)

var bases = [...]Basis{judge.Extrapolated: BasisExtrapolated, judge.Observed: BasisObserved, judge.LowerBound: BasisLowerBound}

// capacity returns a verdict's figures, less the interval.
func (a *Analyzer) capacity(v *judge.Verdict) (c Capacity) {
	if v.Lack == judge.LacksTime {
		return c
	}
	c.Throughput, c.ResponseTime = running.Throughput(&v.Over.Requests), v.Over.Requests.ResponseTime()
	c.Population, c.Knee, c.LoadRatio = v.Population, v.Knee, v.LoadRatio
	if a.system.HasRequests() {
		c.Closed, c.ThinkTime = v.Closed, collect.Known(v.ThinkTime)
	}
	if v.Lack == judge.LacksCounter && len(v.Limits) > 0 {
		c.Basis = bases[v.Limits[0].Basis]
	}
	if v.Lack == judge.LacksNothing {
		first, r0, z := &v.Limits[0], v.BaseResponseTime, v.ThinkTime
		c.MaxThroughput, c.Basis, c.BaseResponseTime, c.Doubled = collect.Known(first.Throughput), bases[first.Basis], collect.Known(r0), v.Doubled()
		if v.FloorLeads() {
			c.MaxThroughput, c.Basis, c.Doubled = collect.Known(v.Floor()), BasisLowerBound, collect.Value{}
		}
		if ceiling := v.Ceiling(); ceiling != nil {
			c.Ceiling = collect.Known(ceiling.Throughput)
			if n, ok := c.Population.Get(); ok {
				c.ThroughputBound = collect.Known(min(n/(r0+z), ceiling.Throughput))
				c.ResponseTimeBound = collect.Known(max(r0, n/ceiling.Throughput-z))
			}
		}
	}
	if scaled := v.Scaled(); scaled != nil {
		c.ScaledThroughput = collect.Known(max(scaled.Scaled, c.Ceiling.Or(0)))
		c.ScaledLoadRatio = c.LoadRatio.Mul(c.Ceiling).Div(c.ScaledThroughput)
	}
	c.TimeToKnee = a.timeToKnee(outlook(&c, v))
	return c
}

func setInterval(c *Capacity, v *judge.Verdict) {
	if v.Lack == judge.LacksNothing {
		low, high := v.Interval()
		c.Low, c.High = collect.Known(low), collect.Known(high)
	}
}

// outlook returns the capacity and load ratio that the system is heading for: those at its autoscaler's
// maximum, unless that would come too late.
func outlook(c *Capacity, v *judge.Verdict) (ceiling, ratio collect.Value) {
	if _, _, late := v.LateAutoscaler(); late || !c.ScaledLoadRatio.IsKnown() {
		return c.Ceiling, c.LoadRatio
	}
	return c.ScaledThroughput, c.ScaledLoadRatio
}
