package analyze

import (
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// A Status is what alerts are judged on: the last window, by what was known at its end.
type Status struct {
	Time time.Time
	// Length is that of the last interval, and Gap the time without data before it.
	Length, Gap time.Duration
	// Window is the seconds that it covers, and Counted those for which the requests, if it has a counter, are known.
	Window, Counted float64
	Capacity        Capacity
	// Station is the first to give out among those of known capacity, and Fullest the most used of them now.
	Station, Fullest Gauge
	// Backlog is nil where flow balance cannot be judged.
	Backlog *Backlog
	// Rise is a recent rise in the cost of a request, or nil.
	Rise *Change
}

// A Gauge is a station and the used share of its capacity.
type Gauge struct {
	Name string
	Kind collect.Kind
	Used collect.Value
}

// A Backlog is the state of the flow through a system.
type Backlog struct {
	// Growing is set while arrivals outrun completions, and Hung while requests are inside and none completes.
	Growing, Hung bool
	// ArrivalRate and Throughput are λ and X, and InFlight is the latest number inside.
	ArrivalRate, Throughput, InFlight collect.Value
}

func (a *Analyzer) status(iv *derive.Interval, v *verdict) Status {
	s := Status{
		Time: iv.To, Length: iv.To.Sub(iv.From), Gap: iv.Gap, Window: a.now.seconds, Counted: a.now.seconds,
		Capacity: v.capacity, Backlog: a.backlog(), Rise: a.freshRise(),
	}
	if a.system.HasRequests() {
		s.Counted = a.now.requests.Duration()
	}
	s.Capacity.TimeToKnee = a.timeToKnee(v)
	for i := range v.limits {
		l := &v.limits[i]
		if !l.known() {
			continue
		}
		gauge := Gauge{l.name, l.kind, l.fullness}
		if s.Station.Name == "" {
			s.Station = gauge
		}
		// An inferred capacity is too rough to call 95% of it saturation.
		if l.fullness.Or(0) > s.Fullest.Used.Or(-1) && (l.station != nil || l.basis == BasisObserved) {
			s.Fullest = gauge
		}
	}
	if s.Fullest.Kind == collect.Pool && s.Station.Kind != collect.Pool && s.Station.Used.Or(0) >= crowded {
		s.Fullest.Name, s.Fullest.Kind = s.Station.Name, s.Station.Kind // the pool is its victim
	}
	if v.lack != lacksNothing && s.Fullest.Name != "" {
		s.Station = s.Fullest
	}
	return s
}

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
func (a *Analyzer) usualInFlight(over *tally) collect.Value {
	n := over.requests.Population()
	if calm := over.requests.ArrivalRate().Mul(a.learned.calm); calm.IsKnown() && over.intervals > 1 && calm.Or(0) < n.Or(0) {
		return calm
	}
	return n.Else(a.flow.least)
}

func (a *Analyzer) backlog() *Backlog {
	c := &a.now.requests
	imbalance, balanced := c.FlowBalance(a.cfg.Alerts.Imbalance, a.usualInFlight(&a.now))
	if !imbalance.IsKnown() || a.untimed {
		return nil
	}
	b := &Backlog{ArrivalRate: c.ArrivalRate(), Throughput: c.Throughput(), InFlight: a.flow.inFlight}
	// Arrivals that are turned away leave no backlog.
	b.Growing = !balanced && imbalance.Or(0) > 0 && c.Growth().Or(1) > 0
	waiting := a.flow.inFlight.Sub(a.flow.least).Or(a.flow.stuck)
	b.Hung = b.Throughput.Or(0) == 0 && waiting >= 2 && (a.flow.pace*a.now.seconds >= 10 || a.flow.stuck >= 5)
	return b
}
