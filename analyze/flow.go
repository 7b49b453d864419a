package analyze

import (
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// A system hangs when nothing completes with hungInside requests inside, and either hungMissed should have or hungArrivals have come.
const (
	hungInside   = 2
	hungMissed   = 10
	hungArrivals = 5
)

// A flowWatch remembers what is usual for a system's flow, to tell a hang from idleness.
type flowWatch struct {
	inFlight collect.Value
	// least is the fewest ever seen in flight: the scrape itself, or streams that stay open.
	least collect.Value
	// pace is the throughput of the last interval with any.
	pace float64
	// stuck counts the arrivals since then.
	stuck float64
}

func (f *flowWatch) observe(c *derive.Counters) {
	if f.inFlight = c.Rate(collect.InFlight); f.inFlight.IsKnown() {
		before := f.inFlight.Or(0) - c.Growth().Or(0)
		f.least = collect.Known(max(0, min(f.inFlight.Or(0), before, f.least.Or(before))))
	}
	if x := c.Throughput().Or(0); x > 0 {
		f.pace, f.stuck = x, 0
	} else if c.Throughput().IsKnown() {
		f.stuck += c.Total(collect.Arrivals).Or(0)
	}
}

// usualInFlight returns the number inside that a stretch's arrivals explain. It is taken at the
// response time with no queueing, or a backlog would grow to excuse itself.
func (a *Analyzer) usualInFlight(over *running.Stretch) collect.Value {
	n := over.Requests.Population()
	if calm := over.Requests.ArrivalRate().Mul(a.learner.Response.Calm); calm.IsKnown() && over.Intervals > 1 && calm.Or(0) < n.Or(0) {
		return calm
	}
	return n.Else(a.flow.least)
}

func (a *Analyzer) backlog() *Backlog {
	c := &a.system.Now.Requests
	imbalance, balanced := c.FlowBalance(a.cfg.Alerts.Imbalance, a.usualInFlight(&a.system.Now))
	if !imbalance.IsKnown() || a.system.Untimed {
		return nil
	}
	b := &Backlog{ArrivalRate: c.ArrivalRate(), Throughput: c.Throughput(), InFlight: a.flow.inFlight}
	// Arrivals that are turned away leave no backlog.
	b.Growing = !balanced && imbalance.Or(0) > 0 && c.Growth().Or(1) > 0
	waiting := a.flow.inFlight.Sub(a.flow.least).Or(a.flow.stuck)
	b.Hung = b.Throughput.Or(0) == 0 && waiting >= hungInside && (a.flow.pace*a.system.Now.Seconds >= hungMissed || a.flow.stuck >= hungArrivals)
	return b
}
