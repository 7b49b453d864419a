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
		if ceiling := v.Ceiling(); ceiling != nil {
			c.Ceiling = collect.Known(ceiling.Throughput)
			if n, ok := c.Population.Get(); ok {
				c.ThroughputBound = collect.Known(min(n/(r0+z), ceiling.Throughput))
				c.ResponseTimeBound = collect.Known(max(r0, n/ceiling.Throughput-z))
			}
		}
	}
	c.TimeToKnee = a.timeToKnee(&c)
	return c
}

func setInterval(c *Capacity, v *judge.Verdict) {
	if v.Lack == judge.LacksNothing {
		low, high := v.Interval()
		c.Low, c.High = collect.Known(low), collect.Known(high)
	}
}
