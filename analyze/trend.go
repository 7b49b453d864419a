package analyze

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/forecast"
)

const (
	// A trend is fitted to the means of trendStep seconds, over shortestTrend to longestTrend seconds.
	trendStep     = 60
	shortestTrend = 15 * 60
	longestTrend  = 30 * 60
	leastSteps    = 6
	// A rise counts at trendScore standard errors.
	trendScore = 5
)

// A trend follows the load, in whatever unit the load ratio is proportional to.
type trend struct {
	open stats.Mean
	// ends and loads are those of the closed steps; clock is the seconds so far.
	ends, loads []float64
	clock       float64
	// level is the fitted load now. slope is its rise a second, or 0 if it is not rising steadily.
	level, slope float64
}

// loadOf returns the load for the trend. Unlike the load ratio it does not move when the capacity is revised.
func (a *Analyzer) loadOf(requests *derive.Counters, v *judge.Verdict) collect.Value {
	if !a.system.HasRequests() {
		return v.LoadRatio
	}
	return requests.ArrivalRate().Else(requests.Throughput())
}

func (t *trend) add(seconds float64, load collect.Value) {
	t.clock += seconds
	if x, ok := load.Get(); ok {
		t.open.Add(x, seconds)
	}
	if t.open.Weight < running.DurationTolerance*trendStep {
		return
	}
	t.ends, t.loads = append(t.ends, t.clock), append(t.loads, t.open.Value())
	t.open = stats.Mean{}
	for len(t.ends) > leastSteps && t.clock-t.ends[0] >= longestTrend {
		t.ends, t.loads = t.ends[1:], t.loads[1:]
	}
	t.slope = 0
	for _, span := range [...]float64{longestTrend, shortestTrend} {
		first := 0
		for len(t.ends)-first > leastSteps && t.clock-t.ends[first] >= span {
			first++
		}
		if t.fit(t.ends[first:], t.loads[first:]) {
			return
		}
	}
}

// fit takes the line through some steps as the trend, if it is a steady rise. A jump is none:
// each half must rise by itself. The slope kept is the lesser of the whole's and the later half's.
func (t *trend) fit(ends, loads []float64) bool {
	n := len(ends)
	if n < leastSteps || (ends[n-1]-ends[0])*float64(n)/float64(n-1) < running.DurationTolerance*shortestTrend {
		return false
	}
	intercept, slope := stat.LinearRegression(ends, loads, nil, false)
	var squares, lagged, previous float64
	for i := range ends {
		e := loads[i] - intercept - slope*ends[i]
		squares, lagged, previous = squares+e*e, lagged+e*previous, e
	}
	standardError := math.Sqrt(squares*stats.Inflation(lagged, squares)/float64(n*(n-2))) / stat.PopStdDev(ends, nil)
	_, early := stat.LinearRegression(ends[:n/2], loads[:n/2], nil, false)
	_, late := stat.LinearRegression(ends[n/2:], loads[n/2:], nil, false)
	if slope <= trendScore*standardError || min(early, late) < slope/3 {
		return false
	}
	// A step's mean lies half a step before its end.
	t.level = intercept + slope*(ends[n-1]+(ends[n-1]-ends[n-2])/2)
	t.slope = min(slope, late+2*standardError)
	return true
}

// timeToKnee returns the seconds until the trend brings the load ratio to 1. A rise that levelled off on earlier days never does.
func (a *Analyzer) timeToKnee(knee, ratio collect.Value) collect.Value {
	if !a.system.HasRequests() {
		knee = collect.Known(1)
	}
	t := &a.trend
	if t.slope == 0 || !knee.IsKnown() || ratio.Or(1) >= 1 {
		return collect.Value{}
	}
	if forecast.LevelsOff(&a.weeks.Loads, a.Until(), t.level, knee.Or(0)) {
		return collect.Value{}
	}
	return collect.Known(max(0, (knee.Or(0)-t.level)/t.slope-t.open.Weight))
}
