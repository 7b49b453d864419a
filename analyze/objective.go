package analyze

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/percentile"
	"github.com/oplawd/oplawd/internal/units"
)

// An Objective is a limit on response times, and the load at which it is missed.
type Objective struct {
	// Quantile is a share such as 0.99. It is unknown for an objective on the mean.
	Quantile collect.Value `json:"quantile"`
	Seconds  float64       `json:"seconds"`
	// Throughput is that at which it is missed, or 0 if it is even at light load. Low and High are a 90% interval.
	// As with a capacity, the load ratios of a lower bound are those against the stations that are known.
	Throughput collect.Value `json:"throughput"`
	Low        collect.Value `json:"low"`
	High       collect.Value `json:"high"`
	Basis      Basis         `json:"basis"`
	// LoadRatio is the load of the last window over Throughput, and ScaledLoadRatio the same with every autoscaler at its maximum.
	LoadRatio       collect.Value `json:"load_ratio"`
	ScaledLoadRatio collect.Value `json:"scaled_load_ratio"`
	// Met is whether it held in the last window. It is nil if the buckets cannot tell.
	Met *bool `json:"met"`
	// TimeToMiss is the seconds until the trend of the load reaches Throughput, if it is rising.
	TimeToMiss collect.Value `json:"time_to_miss"`
}

// Name returns what it is about: "p99" or "mean".
func (o *Objective) Name() string {
	return latency.Objective{Quantile: o.Quantile.Or(latency.Mean)}.Name()
}

// String returns it in words: "p99 under 300 ms".
func (o *Objective) String() string {
	return latency.Objective{Quantile: o.Quantile.Or(latency.Mean), Seconds: o.Seconds}.String()
}

// plannedThroughput returns the throughput that the system is planned against at its present size, with its 90% interval:
// that at which its objective is missed, or else its capacity. An objective that no load meets cannot be planned against, nor can a lower bound.
func (a *Analyzer) plannedThroughput(c *Capacity, v *judge.Verdict) (throughput, low, high collect.Value) {
	if goal := a.objective(); goal.IsSet() {
		model, _ := a.latencyModel(v)
		if o, _ := a.limitOf(goal, model, c, v); o.Throughput.Or(0) > 0 && o.Basis != BasisLowerBound {
			return o.Throughput, o.Low, o.High
		}
	}
	return c.Ceiling, c.Low, c.High
}

// objective returns the system's, which is not set if it has none or counts no requests.
func (a *Analyzer) objective() latency.Objective {
	if w := &a.latencies.warning; a.system.Objective != w.text {
		*w = objectiveWatch{text: a.system.Objective}
		w.goal, _ = latency.ParseObjective(string(w.text))
	}
	if !a.system.HasRequests() {
		return latency.Objective{}
	}
	return a.latencies.warning.goal
}

// canJudge reports whether what an objective is about has been measured.
func (a *Analyzer) canJudge(goal latency.Objective) bool {
	return a.latencies.measured || goal.Quantile == latency.Mean
}

func newObjective(goal latency.Objective) *Objective {
	o := &Objective{Seconds: goal.Seconds}
	if goal.Quantile != latency.Mean {
		o.Quantile = collect.Known(goal.Quantile)
	}
	return o
}

// setLoad sets the figures that follow from the throughput at which the objective is missed, and from the load now.
func (a *Analyzer) setLoad(o *Objective, c *Capacity, v *judge.Verdict) {
	load := collect.Known(v.Throughput())
	if !c.Closed {
		load = c.LoadRatio.Mul(c.Ceiling).Else(load)
	}
	if o.LoadRatio = load.Div(o.Throughput); o.LoadRatio.IsKnown() && c.Closed && c.LoadRatio.Or(0) > 1 {
		o.LoadRatio = collect.Known(max(o.LoadRatio.Or(0), c.LoadRatio.Or(0))) // more users add nothing to the throughput
	}
	o.ScaledLoadRatio = o.LoadRatio.Mul(c.Ceiling).Div(c.ScaledThroughput)
	ceiling, _ := outlook(c, v)
	growth := ceiling.Div(c.Ceiling).Or(1)
	o.TimeToMiss = a.timeToKnee(o.Throughput.Scale(growth), o.LoadRatio.Scale(1/growth))
}

// describeLatency adds the percentiles and the objective to a report that has all else.
func (a *Analyzer) describeLatency(s *System, v *judge.Verdict) {
	a.setPercentiles(&s.Observed)
	goal := a.objective()
	if !goal.IsSet() && !a.latencies.measured {
		return
	}
	model, _ := a.latencyModel(v)
	if !goal.IsSet() {
		if model != nil {
			s.P99Doubles = a.doubling(model, s, v)
		}
		return
	}
	o, basis := a.limitOf(goal, model, &s.Capacity, v)
	s.Objective = o
	s.Caveats = append(a.objectiveCaveats(s, v, basis), s.Caveats...)
}

// doubling returns the load at which the p99 is twice that at light load, if that is known.
func (a *Analyzer) doubling(model *percentile.Model, s *System, v *judge.Verdict) *Objective {
	if goal := doubledP99(model); goal.IsSet() {
		if o, _ := a.limitOf(goal, model, &s.Capacity, v); o.Throughput.Or(0) > 0 {
			return o
		}
	}
	return nil
}

// doubledP99 returns what stands in for an objective where there is none. It is not set if the p99 at light load is unknown.
func doubledP99(model *percentile.Model) latency.Objective {
	const p99 = 0.99
	if light := model.Light(p99).Or(0); light > 0 {
		return latency.Objective{Quantile: p99, Seconds: 2 * light}
	}
	return latency.Objective{}
}

func (a *Analyzer) limitOf(goal latency.Objective, model *percentile.Model, c *Capacity, v *judge.Verdict) (*Objective, percentile.Basis) {
	o := newObjective(goal)
	if met, known := percentile.Meets(a.window(), goal); known && a.canJudge(goal) {
		o.Met = &met
	}
	if model == nil || !a.canJudge(goal) {
		return o, percentile.TooFew
	}
	// An interval of no width would save the work on the other doubts too.
	capacity := collect.Known(capacityOf(v))
	l := model.Limit(goal, min(c.Low.Div(capacity).Or(1), 1-1e-6), max(1, c.High.Div(capacity).Or(1)))
	o.Throughput, o.Low, o.High = l.Throughput, l.Low, l.High
	if x, ok := capacity.Get(); ok && l.Throughput.Or(0) > x { // a limit at which nothing queues comes first
		o.Throughput, o.Low, o.High = capacity, collect.Known(min(l.Low.Or(x), c.Low.Or(x))), collect.Known(min(l.High.Or(x), c.High.Or(x)))
	}
	a.setLoad(o, c, v)
	switch l.Basis {
	case percentile.Predicted:
		if o.Basis = BasisExtrapolated; v.FloorLeads() {
			// As with the capacity, the answer is what holds if the unmeasured time is spent at a queue that is full at the floor.
			servers := max(1, math.Floor(v.Floor()*v.Unmeasured))
			floor := model.With(percentile.Station{Servers: servers, Demand: servers / v.Floor(), Visits: 1, Variability: percentile.Unknown}).Limit(goal, 1, 1)
			least := collect.Known(min(floor.Throughput.Else(floor.Low).Or(0), o.Throughput.Or(0)))
			o.Basis, o.Throughput, o.Low, l.Basis = BasisLowerBound, least, least, percentile.AtLeast
		}
	case percentile.Measured:
		o.Basis = BasisObserved
	case percentile.Never:
		o.Basis, o.Throughput = BasisObserved, collect.Known(0)
	case percentile.AtLeast:
		o.Low = collect.Known(min(o.Low.Or(0), capacityOf(v)))
		o.Basis, o.Throughput = BasisLowerBound, o.Low
	default:
	}
	return o, l.Basis
}

// callsOver names the callee in which the requests of the last window spent most of their time, if there is one.
func (a *Analyzer) callsOver(v *judge.Verdict) string {
	name, seconds := slowestCall(v)
	if seconds < v.Over.Requests.ResponseTime().Or(math.Inf(1))/2 {
		return ""
	}
	return fmt.Sprintf("calls to %s take %s per request", name, units.Seconds(seconds))
}

// whereTimeGoes names what takes the most of a request's time.
func (a *Analyzer) whereTimeGoes(s *System, v *judge.Verdict) string {
	total, ok := s.Observed.ResponseTime.Get()
	if !ok {
		return ""
	}
	unmeasured := s.Observed.UnmeasuredTime.Or(total)
	if model, _ := a.latencyModel(v); model != nil && v.Lack == judge.LacksNothing { // without the waits, which would pass for unmeasured time
		// The verdict's own figure takes hours to follow a dependency that has become slow.
		more := max(0, model.Light(latency.Mean).Or(0)-v.BaseResponseTime)
		total, unmeasured = min(total, v.BaseResponseTime+more), min(unmeasured, v.Unmeasured+more)
	}
	var measured float64
	// The replicas of one station are one place.
	seconds, names := map[string]float64{"something unmeasured": unmeasured}, []string{"something unmeasured"}
	for _, d := range s.Stations {
		name := d.Name
		if d.Kind != collect.Call && s.Replicas != nil {
			name = name[strings.LastIndexByte(name, '/')+1:]
		}
		if name = (Gauge{Name: name, Kind: d.Kind}).Subject(); d.Kind == collect.Call {
			name = "calls to " + d.Name
		}
		if _, listed := seconds[name]; !listed {
			names = append(names, name)
		}
		seconds[name], measured = seconds[name]+d.Residence.Or(0), measured+d.Residence.Or(0)
	}
	// The stations' times hold waits, which the total does not.
	for _, name := range names[1:] {
		if measured > total-unmeasured {
			seconds[name] *= max(0, total-unmeasured) / measured
		}
	}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(seconds[b], seconds[a]) })
	var parts []string
	for _, name := range names[:min(len(names), 2)] {
		if seconds[name] >= total/10 {
			parts = append(parts, fmt.Sprintf("%s in %s", units.Seconds(min(total, seconds[name])), name))
		}
	}
	if len(parts) == 0 {
		return ""
	}
	return fmt.Sprintf(" A request takes %s on average, and spends %s.", units.Seconds(total), strings.Join(parts, " and "))
}

// objectiveCaveats says what keeps the objective from being judged well.
func (a *Analyzer) objectiveCaveats(s *System, v *judge.Verdict, basis percentile.Basis) notes {
	n, o, goal := notes{}, s.Objective, a.objective()
	switch {
	case goal.Quantile == latency.Mean && !s.Observed.ResponseTime.IsKnown():
		n.add("objective-unmeasured", "The objective (%s) cannot be checked: no response time is measured. Add a timer to the service, or durations to its log.", o)
		return n
	case !a.canJudge(goal):
		n.add("objective-unmeasured", "The objective (%s) cannot be checked: only means are measured. Export a histogram of response times, "+
			"give a log with durations, or set an objective for the mean.", o)
		return n
	case basis == percentile.TooFew && !a.system.Untimed:
		n.add("objective-few-requests", "The load at which %s is missed is not known yet: too few requests were seen. Collect about %s requests below saturation.",
			o, units.Count(percentile.RequestsNeeded(goal.Quantile)))
	}
	buckets := a.window().Buckets
	i := slices.IndexFunc(buckets, func(b collect.Bucket) bool { return b.Low*closeBound < o.Seconds && b.High > o.Seconds*closeBound })
	bound := fmt.Sprintf("Add a bucket at %s (le=%q in seconds)", units.Seconds(o.Seconds), collect.Known(o.Seconds))
	summarised := latency.Overlap(buckets)
	switch p := latency.Quantile(buckets, goal.Quantile); {
	case goal.Quantile == latency.Mean:
	case summarised && p.High.Or(math.Inf(1)) > closeBound*p.Low.Or(math.Inf(1)):
		n.add("objective-not-reported", "The %s is an estimate: the source reports other percentiles, or has changed its buckets. Make it report the %[1]s.", goal.Name())
	case summarised:
	case i >= 0 && math.IsInf(buckets[i].High, 1) || basis == percentile.Unbounded:
		n.add("objective-past-buckets", "The objective cannot be checked: it is above the histogram's highest bucket. %s.", bound)
	case i >= 0:
		n.add("objective-between-buckets", "The share of requests that miss the objective is an estimate: the objective falls inside the histogram's bucket from %s to %s. %s.",
			units.Seconds(buckets[i].Low), units.Seconds(buckets[i].High), bound)
	}
	if _, seconds := callTotals(v); basis == percentile.Predicted && len(v.Reached) > 0 && seconds > closeBound*s.Observed.ResponseTime.Or(seconds) {
		n.add("objective-parallel-calls", "The load at which the objective is missed is a rough estimate: some calls run in parallel. A request's calls take %s in all, "+
			"and the request takes %s. Check it with a load test.", units.Seconds(seconds), units.Seconds(s.Observed.ResponseTime.Or(0)))
	}
	return n
}

// A bound within the ratio closeBound of an objective is as good as on it, and times that are as close are the same.
const closeBound = 1.05

// An objectiveWatch holds the throughput at which the objective is missed, for alerts. It takes too long to work out for each interval.
type objectiveWatch struct {
	text config.Objective
	goal latency.Objective
	// throughput, capacity and the scaled capacity are as of the last review. first is the bottleneck then, and inCallee is set if that was another system's.
	throughput, capacity, scaled collect.Value
	first                        Gauge
	inCallee                     bool
	// due is the system's age at the next review.
	due float64
}

// A review comes after reviewShare of the time seen so far, within these seconds.
const reviewShare, shortestReview, longestReview = 0.05, leastBlockSeconds, 300

// objectiveStatus returns what alerts need of the objective, or nil, and where the requests wait. v is the verdict on the system's own stations.
func (a *Analyzer) objectiveStatus(c *Capacity, v *judge.Verdict) (*Objective, Gauge) {
	goal, w := a.objective(), &a.latencies.warning
	switch {
	case !goal.IsSet():
		return nil, Gauge{}
	case a.system.Age < w.due:
	case len(a.callees()) == 0:
		// Far from the objective, a figure that is an hour old does no harm, and weeks are read much faster.
		if far := v.Throughput() < w.throughput.Or(0)/2; !far || w.due == 0 || a.system.Age >= w.due+time.Hour.Seconds() {
			a.review(v)
		}
	default:
		a.graph.reviewCallers(&a.system.Now)
	}
	o := newObjective(goal)
	o.Throughput = w.throughput
	if a.setLoad(o, c, v); w.inCallee {
		o.ScaledLoadRatio = o.LoadRatio.Mul(w.capacity).Div(w.scaled)
		o.TimeToMiss = a.timeToKnee(o.Throughput.Mul(w.scaled.Div(w.capacity).Else(collect.Known(1))), o.ScaledLoadRatio.Else(o.LoadRatio))
	}
	return o, w.first
}

// reviewCallers reviews the systems with callees that are due, at the end of the window of one of them. A verdict through callees
// needs those on all systems, so that is done at most once in the length of an interval. One that falls due meanwhile waits.
func (g *Graph) reviewCallers(window *running.Stretch) {
	if window.To.Sub(g.reviewed).Abs().Seconds() < running.DurationTolerance*window.Seconds/float64(window.Intervals) {
		return
	}
	g.reviewed = window.To
	for _, a := range g.analyzers {
		if a.objective().IsSet() && a.system.Age >= a.latencies.warning.due && a.system.Now.Intervals > 0 && len(a.callees()) > 0 {
			through := a.verdict()
			a.followChanges(through, true)
			a.review(through)
		}
	}
}

func (a *Analyzer) review(v *judge.Verdict) {
	w := &a.latencies.warning
	if w.due = a.system.Age; a.latencies.awaiting == 0 || !a.Until().After(a.latencies.restored) {
		w.due += stats.Clamp(reviewShare*a.system.Age, shortestReview, longestReview)
	}
	w.throughput, w.capacity, w.scaled = collect.Value{}, collect.Known(capacityOf(v)), a.capacity(v).ScaledThroughput
	if w.first, w.inCallee = (Gauge{}), false; w.capacity.IsKnown() {
		first := &v.Limits[0]
		if w.first, w.inCallee = (Gauge{Name: first.Name, Kind: first.Kind}), first.Via != nil; w.inCallee && first.Role != nil && first.Scope() == running.EachReplica {
			w.first.Name = first.Via.System().Name + "/" + first.Role.Name // which of another system's replicas it is does not matter here
		}
	}
	if model, _ := a.latencyModel(v); model != nil && a.canJudge(w.goal) {
		w.throughput = model.Limit(w.goal, 1, 1).Throughput
	}
}

// slowestCall returns the callee that a request of the last window spent the most time in.
func slowestCall(v *judge.Verdict) (name string, seconds float64) {
	var u running.Usage
	for _, r := range v.Roles {
		if r.Instances[0].Over(v.Over, &u); r.Calls && u.PerRequest(u.Population()).Or(0) > seconds {
			name, seconds = r.Name, u.PerRequest(u.Population()).Or(0)
		}
	}
	return name, seconds
}
