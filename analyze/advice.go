package analyze

import (
	"fmt"
	"math"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// waitTarget is the chance of waiting for which a pool is sized, and comfort the load for other stations.
	waitTarget = 0.05
	comfort    = 0.7
	// noticeableThrottling is the share of periods from which throttling shows in the 95th percentile.
	noticeableThrottling = 0.05
)

// advice says what would help, for the present load.
func (a *Analyzer) advice(v *judge.Verdict) []collect.Note {
	advice := []collect.Note{}
	x := running.Throughput(&v.Over.Requests).Or(0)
	if v.Lack != judge.LacksNothing || x == 0 {
		return advice
	}
	for i := range v.Limits[:min(len(v.Limits), 3)] {
		l := &v.Limits[i]
		load := x*l.Demand + l.Background
		switch {
		case !l.Known() || l.Role == nil || l.Via != nil:
		case l.Holds() && l.Role.Name == a.queue.pool: // jobs are meant to wait for their workers
		case a.isFullBecauseOf(l, &v.Limits[0]): // a larger pool would only move the queue
		case l.Holds():
			if size, err := queueing.LeastServers(load, waitTarget); err == nil && float64(size) > l.Servers+0.5 {
				advice = append(advice, collect.Note{Code: "pool-size", Message: fmt.Sprintf(
					"Raise %s from %s to %d, so that 95%% of requests start at once at %s. First check that what is behind the pool can take %[3]d at a time.",
					subjectInEach(l), units.Number(l.Servers), size, units.Rate(x))})
			}
		case i == 0 && load > comfort*l.Servers && v.Scaled() == nil:
			advice = append(advice, collect.Note{Code: "make-room", Message: roomAdvice(l, x, load)})
		}
	}
	return append(advice, a.throttlingAdvice(v)...)
}

// throttlingAdvice says when a quota delays requests although it is far from used up.
func (a *Analyzer) throttlingAdvice(v *judge.Verdict) (advice notes) {
	var u running.Usage
	for i := range v.Limits {
		if l := &v.Limits[i]; l.Instance != nil && l.Via == nil && l.Used.Or(1) < comfort {
			l.Instance.Over(v.Over, &u)
			if throttled := u.Total(collect.ThrottledPeriods).Div(u.Total(collect.Periods)).Or(0); throttled >= noticeableThrottling {
				advice.add("raise-for-latency", "Raise the CPU quota of %s to cut response time. It is only %s used, but bursts are throttled in %s of its periods.", l.Role.Title(), units.RoughPercent(l.Used.Or(0)), units.RoughPercent(throttled))
			}
		}
	}
	return advice
}

func roomAdvice(l *judge.Limit, x, load float64) string {
	more := fmt.Sprintf("give it %s times its capacity", units.Number(math.Ceil(10*load/comfort/l.Servers)/10))
	switch l.Kind {
	case collect.CPU:
		more = fmt.Sprintf("go from %s to %.0f CPUs", units.Number(l.Servers), math.Ceil(load/comfort))
	case collect.CPUQuota:
		more = fmt.Sprintf("raise it from %s to %s CPUs", units.Number(l.Servers), units.Number(math.Ceil(10*load/comfort)/10))
	}
	text := fmt.Sprintf("To keep %s under 70%% used at %s, %s", subjectInEach(l), units.Rate(x), more)
	if demand := (comfort*l.Servers - l.Background) / x; demand > 0 {
		text += fmt.Sprintf(", or cut the cost per request from %s to %s", units.Seconds(l.Demand), units.Seconds(demand))
	}
	return text + "."
}
