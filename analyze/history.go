package analyze

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

const (
	maxMoments = 360
	// A live timeline stops coarsening at moments of longestMoment seconds, and so covers about a day.
	longestMoment = 240
)

// A timeline keeps a bounded number of moments, merging neighbours when it is full.
type timeline struct {
	moments []moment
	// length is the seconds at which a moment is closed.
	length  float64
	endless bool
}

// A moment holds sums, and the seconds or requests that each is over. A fleet keeps many, so they are small.
type moment struct {
	from, to int64
	// ratio is that of the system's own stations.
	ratio, judged, done, arrived, counted, spent, timed float32
	// unknown has the limits that were not known for some of the time, so that ratio leaves them out.
	unknown limitSet
}

func (m *moment) seconds() float64 { return time.Duration(m.to - m.from).Seconds() }

func quotient(x, y float32) collect.Value { return collect.Known(float64(x) / float64(y)) }

func (m *moment) merge(o moment) {
	m.to, m.unknown = o.to, m.unknown|o.unknown
	m.ratio, m.judged = m.ratio+o.ratio, m.judged+o.judged
	m.done, m.arrived, m.counted = m.done+o.done, m.arrived+o.arrived, m.counted+o.counted
	m.spent, m.timed = m.spent+o.spent, m.timed+o.timed
}

func (t *timeline) add(iv *derive.Interval, loadRatio ratioAgainst) {
	m := moment{from: iv.From.UnixNano(), to: iv.To.UnixNano(), unknown: ^loadRatio.limits}
	seconds := iv.Duration()
	if ratio, ok := loadRatio.Get(); ok {
		m.ratio, m.judged = float32(ratio*seconds), float32(seconds)
	}
	if x, ok := running.Throughput(&iv.Requests).Get(); ok {
		m.done, m.arrived, m.counted = float32(x*seconds), float32(iv.Requests.ArrivalRate().Or(x)*seconds), float32(seconds)
	}
	m.spent, m.timed = float32(iv.Requests.Total(collect.Residence).Or(0)), float32(iv.Requests.Total(collect.Timed).Or(0))
	for n := len(t.moments); n > 0 && t.moments[n-1].from >= m.from; n-- {
		t.moments = t.moments[:n-1] // the clock went back over it
	}
	if n := len(t.moments); n > 0 && t.joins(&t.moments[n-1], &m) {
		t.moments[n-1].merge(m)
		return
	}
	for len(t.moments) >= maxMoments {
		t.coarsen()
	}
	if len(t.moments) == cap(t.moments) {
		// Doubling would leave a fleet with as much again unused.
		t.moments = append(make([]moment, 0, len(t.moments)+maxMoments/8), t.moments...)
	}
	t.moments = append(t.moments, m)
}

// A limitSet has a bit for each of a system's limits. Past 30 roles some share one, and are known once any of them is.
type limitSet uint32

func bitOf(l *judge.Limit) limitSet {
	const hidden, other = 30, 31
	switch {
	case l.Role != nil:
		return 1 << (l.Role.Slot % hidden)
	case l.Hidden() != nil:
		return 1 << hidden
	}
	return 1 << other
}

// A ratioAgainst is a load ratio, and the limits that it allows for.
type ratioAgainst struct {
	collect.Value
	limits limitSet
}

// momentaryRatio scales the window's load ratio to one interval, so that its plot does not trail that of throughput by a window.
func momentaryRatio(requests *derive.Counters, v *judge.Verdict) ratioAgainst {
	ratio := ratioAgainst{Value: v.LoadRatio}
	if v.Lack != judge.LacksNothing {
		return ratio
	}
	for i := range v.Limits {
		if v.Limits[i].Known() {
			ratio.limits |= bitOf(&v.Limits[i])
		}
	}
	load := func(c *derive.Counters) collect.Value {
		rate := c.ArrivalRate().Else(c.Throughput())
		if v.Closed {
			return c.Rate(collect.Users).Else(c.Population().Add(c.Throughput().Scale(v.ThinkTime))).Else(rate)
		}
		return rate
	}
	if !v.Overload.PastKnee() {
		ratio.Value = v.LoadRatio.Mul(load(requests).Div(load(&v.Over.Requests))).Else(v.LoadRatio)
	}
	return ratio
}

func (t *timeline) joins(m, next *moment) bool {
	return time.Duration(next.to-m.from).Seconds() <= t.length/running.DurationTolerance
}

func (t *timeline) coarsen() {
	if t.endless && t.length >= longestMoment {
		t.moments = slices.Delete(t.moments, 0, 1)
		return
	}
	t.length = 2 * max(t.length, t.moments[len(t.moments)/2].seconds())
	kept := t.moments[:1]
	for _, m := range t.moments[1:] {
		if last := &kept[len(kept)-1]; t.joins(last, &m) {
			last.merge(m)
		} else {
			kept = append(kept, m)
		}
	}
	t.moments = kept
}

// History returns what the plots of the system need, less the alert episodes.
func (a *Analyzer) History() History {
	h := History{Curve: a.curve(), Bursts: a.burstProfile(), Latencies: a.latencyCurves()}
	if a.system.Untimed {
		return h
	}
	h.Hours, h.Ahead = a.weeksHistory()
	var v *judge.Verdict
	for _, m := range a.timeline.moments {
		if v == nil {
			v = a.verdict()
		}
		h.Timeline = append(h.Timeline, Moment{
			From: time.Unix(0, m.from).UTC(), To: time.Unix(0, m.to).UTC(),
			LoadRatio: a.ratioThroughCallees(&m, v), Throughput: quotient(m.done, m.counted), ResponseTime: quotient(m.spent, m.timed),
		})
	}
	for _, c := range a.learner.Changes {
		h.DemandChanges = append(h.DemandChanges, c.At.UTC())
	}
	h.DemandChanges = slices.Compact(h.DemandChanges)
	return h
}

// over returns the sums of the moments that overlap another timeline's moment.
func (t *timeline) over(other *moment) (sum moment) {
	first, _ := slices.BinarySearchFunc(t.moments, other.from+1, func(m moment, from int64) int { return cmp.Compare(m.to, from) })
	for _, m := range t.moments[first:] {
		if m.from >= other.to {
			break
		}
		sum.merge(m)
	}
	return sum
}

// One interval's throughput may be up to farMore times a capacity, by chance or from a cache. It is a judgement.
const farMore = 1.5

// ratioThroughCallees returns a moment's load ratio: the highest of the system's own, and of what each callee's timeline implies.
// It is worked out when asked for, because a verdict through callees is too expensive to make for every interval.
func (a *Analyzer) ratioThroughCallees(m *moment, v *judge.Verdict) collect.Value {
	highest, x, offered := quotient(m.ratio, m.judged), quotient(m.done, m.counted), quotient(m.arrived, m.counted)
	if v.Closed {
		// N = X(R+Z) users would offer N/(R₀+Z) if nothing queued.
		slowdown := (quotient(m.spent, m.timed).Or(0) + v.ThinkTime) / (v.BaseResponseTime + v.ThinkTime)
		offered = x.Scale(max(1, slowdown)).Else(x)
	}
	first := v.Ceiling()
	if v.Lack != judge.LacksNothing || first == nil || !x.IsKnown() {
		return highest
	}
	// A bottleneck that was found later was there before too, unless far more than it allows was carried.
	then := *m
	if first.Via != nil {
		then = a.graph.analyzerOf(first.Via.Verdict).timeline.over(m)
	}
	if then.unknown&bitOf(first) != 0 && x.Or(0) <= farMore*first.Throughput {
		highest = collect.Known(max(highest.Or(0), offered.Or(0)/first.Throughput))
	}
	for _, r := range v.Reached {
		callee := a.graph.analyzerOf(r.Verdict).timeline.over(m)
		ratio, ok := quotient(callee.ratio, callee.judged).Get()
		if !ok {
			continue
		}
		// Other callers take their part of the callee first.
		used, share := min(1, ratio), 1.0
		if r.Other > 0 {
			share = min(1, x.Scale(r.Visits).Div(quotient(callee.done, callee.counted)).Or(r.Visits*v.Throughput()/(r.Visits*v.Throughput()+r.Other)))
		}
		room := max(1-used*(1-share), 1-learn.Full)
		// A full callee sees only the load that reaches it. What queues here counts too, as far as today's capacity confirms.
		waiting := min(offered.Div(x).Or(0)*used*share/room, offered.Or(0)/first.Throughput)
		highest = collect.Known(max(highest.Or(0), ratio*share/room, waiting)).Else(highest)
	}
	return highest
}

// curve returns the levels that had requests, lightest first.
func (a *Analyzer) curve() []Point {
	z, _ := judge.ThinkTime(a.system, &a.learner.Knowledge)
	var points []Point
	for _, l := range a.learner.Levels() {
		x := collect.Known(l.Throughput)
		population := l.Users.Else(x.Mul(l.ResponseTime.Add(collect.Known(z))))
		points = append(points, Point{Duration: l.Seconds, Population: population, ArrivalRate: x, Throughput: x, ResponseTime: l.ResponseTime})
	}
	slices.SortStableFunc(points, func(p, q Point) int {
		return cmp.Or(cmp.Compare(p.Population.Or(0), q.Population.Or(0)), cmp.Compare(p.Throughput.Or(0), q.Throughput.Or(0)))
	})
	return points
}

// fallSeconds is how long throughput must have been seen lower past its peak.
const fallSeconds = 20

// scalability fits the Universal Scalability Law to a sweep, or to a curve whose throughput falls past a peak.
// A peak over the highest likely capacity is from when the system was larger.
func (a *Analyzer) scalability(sweep bool, highest collect.Value) *Scalability {
	var users, throughput []float64
	var peak, end stats.Mean
	points := slices.DeleteFunc(a.curve(), func(p Point) bool { return p.Population.Or(0) <= 0 })
	if len(points) < 3 {
		return nil
	}
	best := slices.MaxFunc(points, func(p, q Point) int { return cmp.Compare(p.Throughput.Or(0), q.Throughput.Or(0)) })
	for _, p := range points {
		n, x := p.Population.Or(0), p.Throughput.Or(0)
		users, throughput = append(users, n), append(throughput, x)
		switch past := n / best.Population.Or(0); {
		case past > 1.5:
			end.Add(x, p.Duration)
		case past > 0.8:
			peak.Add(x, p.Duration)
		}
	}
	_, closed := judge.ThinkTime(a.system, &a.learner.Knowledge)
	// In open traffic a slow spell at a low load looks just like a fall past the peak.
	bends := (closed || a.system.Trace) && end.Weight >= max(fallSeconds, peak.Weight/10) && end.Value() < 0.9*peak.Value()
	if !sweep && !bends {
		return nil
	}
	law, err := queueing.FitUSL(users, throughput)
	if err != nil {
		return nil
	}
	n, x := law.Peak()
	if !sweep && (math.IsInf(n, 1) || x > highest.Or(x) || math.Abs(x/peak.Value()-1) > 0.25) {
		return nil
	}
	return &Scalability{collect.Known(law.Alpha), collect.Known(law.Beta), collect.Known(law.Gamma), collect.Known(n), collect.Known(x)}
}
