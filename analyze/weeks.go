package analyze

import (
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/forecast"
)

const (
	// A peak of load or of utilisation must last for peakLength. With under shortRange of data, one window is enough.
	peakLength, shortRange = 5 * time.Minute, 10 * peakLength
	// An hour's load is that of its busiest quarter, which is what a survey of Prometheus gives too.
	quarter = 15 * time.Minute
	// peakRetention is how long a live system remembers its peak and its worst stretch.
	peakRetention = 2 * forecast.Week
)

// weeks is what a system remembers of its load, in about 5 kB. Its JSON is a stored format.
type weeks struct {
	// Until is the end of the last interval. Counted is set if loads are requests a second; else they are the fullest station's use.
	Until   time.Time `json:"until"`
	Counted bool      `json:"counted"`
	// Loads is by the hour, and Capacities, of the system's own stations, by the day.
	Loads      forecast.Series `json:"loads"`
	Capacities forecast.Series `json:"capacities"`
	Peaks      highs           `json:"peaks"`
	Strains    highs           `json:"strains"`

	// restored is the Until of a saved state. What comes again from before it is left out.
	restored time.Time
	// load, quarter and strain are the stretches that are not over yet.
	load, quarter, strain stretch
	// earlyPeak and earlyStrain are the highest of any window in the first shortRange.
	earlyPeak, earlyStrain high
	// now is the strain in the latest window, with the time at which it was measured.
	now high
	// fitted is made when a report needs it, and at most once an hour, since fitting a whole fleet takes a second.
	fitted *fitted
}

type fitted struct {
	until time.Time
	model *forecast.Model
	creep forecast.Trend
}

func newWeeks() weeks { return weeks{Loads: forecast.Hourly(), Capacities: forecast.Daily()} }

// A high is a stretch with a load, or with a strain: the used share of the station that had least room.
type high struct {
	At           time.Time     `json:"at"`
	Value        float64       `json:"value"`
	ResponseTime collect.Value `json:"response_time,omitzero"`
	// Station's System is empty for the system's own, whose name may change.
	Station Bottleneck `json:"station,omitzero"`
}

func higher(a, b high) high {
	if b.Value > a.Value {
		return b
	}
	return a
}

// highs holds the stretches that are, or may become, the highest of the last peakRetention: at most one a day, oldest and highest first.
type highs []high

func (h *highs) add(next high, forGood bool) {
	day := func(x high) int64 { return x.At.Unix() / int64(forecast.Day/time.Second) }
	outlasts := func(x, y high) bool { return x.Value >= y.Value && (forGood || day(x) >= day(y)) }
	if slices.ContainsFunc(*h, func(x high) bool { return outlasts(x, next) }) {
		return
	}
	*h = slices.DeleteFunc(append(*h, next), func(x high) bool { return x != next && outlasts(next, x) })
	slices.SortFunc(*h, func(a, b high) int { return a.At.Compare(b.At) })
}

// expire also drops what lies ahead, as after the clock was set back.
func (h *highs) expire(now time.Time) {
	*h = slices.DeleteFunc(*h, func(x high) bool { return now.Sub(x.At) > peakRetention || x.At.Sub(now) > forecast.Day })
}

func (h highs) highest() high {
	if len(h) == 0 {
		return high{}
	}
	return h[0]
}

// A stretch gathers intervals until it is long enough.
type stretch struct {
	from, to        time.Time
	value, response stats.Mean
	// top is the interval with the highest value.
	top high
}

// add returns the stretch's mean once it is so long, and then starts the next.
func (s *stretch) add(iv *derive.Interval, h high, length time.Duration) (mean high, over bool) {
	if s.value.Weight == 0 || iv.From.Sub(s.to).Abs() > peakLength {
		*s = stretch{from: iv.From.UTC()}
	}
	s.to, s.top = iv.To, higher(s.top, h)
	s.value.Add(h.Value, iv.Duration())
	if r, ok := iv.Requests.ResponseTime().Get(); ok {
		s.response.Add(r, iv.Requests.Total(collect.Timed).Or(0))
	}
	if s.value.Weight < running.DurationTolerance*length.Seconds() {
		return high{}, false
	}
	mean = high{s.from, s.value.Value(), collect.Known(s.response.Sum / s.response.Weight), s.top.Station}
	*s = stretch{}
	return mean, true
}

// recordWeeks takes an interval, with the verdict and the status at its end.
func (a *Analyzer) recordWeeks(iv *derive.Interval, v *judge.Verdict, status *Status) {
	w, trace := &a.weeks, a.system.Trace
	if a.system.Untimed || iv.Unusable || !w.restored.IsZero() && !iv.To.After(w.restored) {
		return
	}
	if a.system.HasRequests() && !w.Counted {
		*w = newWeeks()
		w.Counted = true
	}
	w.Until, w.now = iv.To.UTC(), a.strain(status)
	if !trace {
		w.Peaks.expire(iv.To)
		w.Strains.expire(iv.To)
	}
	early := a.isShort() && status.Window >= a.cfg.Window.Seconds()/2
	if early {
		w.earlyStrain = higher(w.earlyStrain, high{a.system.Now.From.UTC(), w.now.Value, status.Capacity.ResponseTime, w.now.Station})
	}
	if h, over := w.strain.add(iv, w.now, peakLength); over && h.Value > 0 {
		w.Strains.add(h, trace)
	}
	load, ok := a.carried(&iv.Requests, v).Get()
	if !ok {
		return
	}
	if early {
		w.earlyPeak = higher(w.earlyPeak, high{At: a.system.Now.From.UTC(), Value: a.carried(&v.Over.Requests, v).Or(0)})
	}
	if h, over := w.load.add(iv, high{Value: load}, peakLength); over && h.Value > 0 {
		w.Peaks.add(high{At: h.At, Value: h.Value}, trace)
	}
	if h, over := w.quarter.add(iv, high{Value: load}, quarter); over {
		// A row of an hour or more stands for each hour in it.
		from := h.At.Add(max(0, iv.To.Sub(h.At)-forecast.Span))
		for at := from.Add(min(iv.To.Sub(from), time.Hour) / 2); at.Before(iv.To); at = at.Add(time.Hour) {
			w.Loads.Raise(at, h.Value)
		}
		w.Capacities.Raise(h.At, mostCapacity(&status.Capacity).Or(math.NaN()))
	}
}

func (a *Analyzer) isShort() bool { return a.system.Age < shortRange.Seconds() }

// mostCapacity returns the capacity that the weeks' loads are compared with. An autoscaler will have added its replicas by the peak.
func mostCapacity(c *Capacity) collect.Value { return c.ScaledThroughput.Else(c.Ceiling) }

// carried returns the load to record for the weeks. Unusual failures and rejections do not count as load.
func (a *Analyzer) carried(requests *derive.Counters, v *judge.Verdict) collect.Value {
	if !a.weeks.Counted {
		return v.LoadRatio
	}
	x := running.Throughput(requests)
	if o := &v.Overload; o.Carried < o.Offered {
		return x.Scale(o.Carried / o.Offered)
	}
	return x
}

// strain returns how full the fullest station is, among the system's own and those that it reaches.
// A callee's is passed on with the time at which it was measured, so that it expires even in a cycle of calls.
func (a *Analyzer) strain(s *Status) high {
	station, ratio := s.Station, s.Capacity.LoadRatio.Or(0)
	if s.Fullest.Used.Or(0) > ratio {
		station, ratio = s.Fullest, s.Fullest.Used.Or(0)
	}
	own := high{At: s.Time, Value: ratio, Station: Bottleneck{Station: station.Name, Kind: station.Kind}}
	for _, callee := range a.callees() {
		if h := callee.weeks.now; h.Value > own.Value && s.Time.Sub(h.At) <= 2*max(a.cfg.Window, s.Length) && h.Station.System != a.system.Name {
			if own = h; h.Station.System == "" {
				own.Station.System = callee.system.Name
			}
		}
	}
	return own
}

// These are judgements.
const (
	// A store's sum is accepted as the system's load if, once scaled, it is within sameShape of the loads that were read.
	sameShape = 0.2
	// With a scale within sameSize of 1, the sum includes no other system's requests.
	sameSize = 1.25
)

// AddPast fills in the hours that were not read, from a store's sums of the load of each workload or job.
// A sum may count each request twice, or other instances' too, so it is scaled to the loads that were read, and left out if it does not follow them.
func (a *Analyzer) AddPast(sums []*forecast.Past) {
	if len(sums) == 0 || !a.weeks.Counted {
		return
	}
	past := *sums[0]
	past.Loads = slices.Clone(past.Loads)
	for _, other := range sums[1:] {
		for i, load := range other.Loads {
			if !(past.Loads[i] >= 0) {
				past.Loads[i] = load
			} else if load >= 0 {
				past.Loads[i] += load
			}
		}
	}
	scale, ok := a.timeline.scaleOf(&past)
	if !ok {
		return
	}
	w := &a.weeks
	for i, load := range past.Loads {
		h := high{At: past.Start(i).UTC(), Value: scale * float64(load)}
		w.Loads.Raise(h.At, h.Value)
		if h.Value > 0 && max(scale, 1/scale) <= sameSize && (a.system.Trace || w.Until.Sub(h.At) <= peakRetention) {
			w.Peaks.add(h, a.system.Trace)
		}
	}
	w.fitted = nil
}

// scaleOf returns the timeline's load over a store's, where they have the same stretches, and whether the one follows the other.
func (t *timeline) scaleOf(past *forecast.Past) (scale float64, follows bool) {
	done, summed := make([]float64, len(past.Loads)), make([]float64, len(past.Loads))
	var allDone, allSummed, misfit float64
	for _, m := range t.moments {
		if i, ok := past.Index(time.Unix(0, m.from+(m.to-m.from)/2)); ok {
			done[i], summed[i] = done[i]+float64(m.done), summed[i]+float64(m.counted*past.Loads[i])
			allDone, allSummed = allDone+float64(m.done), allSummed+float64(m.counted*past.Loads[i])
		}
	}
	scale = allDone / allSummed
	for i := range done {
		misfit += math.Abs(done[i] - scale*summed[i])
	}
	return scale, allDone > 0 && misfit <= sameShape*allDone
}

func (w *weeks) fit() *fitted {
	if w.fitted == nil || !w.fitted.until.Equal(w.Loads.End()) {
		w.fitted = &fitted{until: w.Loads.End(), model: forecast.Fit(&w.Loads)}
		w.fitted.creep, _ = forecast.Creep(&w.Capacities)
	}
	return w.fitted
}
