package forecast

import (
	"math"
	"slices"
	"sort"
	"time"
)

const (
	// A day's level is the mean of its busyHours highest hours: the part of the daily cycle that capacity is for, and more than one spike.
	busyHours = 6
	// A day or a week counts if it has leastCover of the hours that most have.
	leastCover = 0.75
	// The usual level is the median of the last levelWeeks, so that a holiday or an outage does not set it.
	// Of the last week's distance from that, a share of weeklyDecay is left after each week. The backtest chose both.
	levelWeeks, weeklyDecay = 5, 0.9
	// A step is taken to last once it is settledDays old.
	settledDays = 14
	// usualSpike is how far a week's peak lies from the usual one at the same level, as a logarithm.
	// It counts as usualNoiseWeeks weeks of evidence, and is about the median distance at a real shop's API.
	usualSpike = 0.1
	// Horizon is the furthest that a forecast looks.
	Horizon = 104 * Week
)

// A Model is the usual weekly peak of a load, and its growth.
type Model struct {
	Growth Trend
	// Weeks is the number of weeks of data behind it.
	Weeks float64
	// end is that of the last hour, and peak the logarithm of the usual weekly peak then.
	end  time.Time
	peak float64
	// levelNoise and spike are halves of the intervals of a week's level, and of a week's peak at its level.
	levelNoise, spike float64
	// recentExcess is how far the last week lay over the usual, and age the weeks from the middle of those that the level rests on.
	recentExcess, age float64
}

// Fit returns the model of an hourly series, or nil if that has under about two weeks of load.
func Fit(hourly *Series) *Model {
	days, peaks := daysOf(hourly)
	f, ok := fitTrend(days)
	if !ok {
		return nil
	}
	weeks := weeksOf(days, peaks, &f)
	m := &Model{Growth: f.Trend, Weeks: float64(days[len(days)-1].ago+1) / 7, end: hourly.End(), levelNoise: f.levelNoise}
	var over []float64
	for _, w := range weeks {
		over = append(over, w.peak-w.level)
	}
	usualOver, recent := median(over), levelWeeks
	if f.stepAgo >= settledDays {
		recent = min(recent, f.stepAgo/7)
	}
	usualOf := func(past []week) float64 {
		var levels []float64
		for _, w := range past[:min(len(past), recent)] {
			levels = append(levels, w.level)
		}
		return median(levels) + usualOver
	}
	// The scatter is how far each week's peak was from the usual one of the weeks before it.
	squares, freedom := usualNoiseWeeks*usualSpike*usualSpike, float64(usualNoiseWeeks+len(weeks)-1)
	for i, w := range weeks[:len(weeks)-1] {
		squares += math.Pow(w.peak-usualOf(weeks[i+1:]), 2)
	}
	m.peak, m.spike, m.age = usualOf(weeks), t90(freedom)*math.Sqrt(squares/freedom), float64(min(recent, len(weeks)))/2
	// The last week's own peak may be a spike, and so counts by half.
	m.recentExcess = weeks[0].level + (usualOver+over[0])/2 - m.peak
	return m
}

// A week is the logarithms of its level and its peak, with the growth since.
type week struct{ level, peak float64 }

// weeksOf returns the weeks that have enough days, the latest first.
func weeksOf(days, peaks []point, f *fit) (weeks []week) {
	levels, highs := slices.Clone(days), slices.Clone(peaks)
	for i, p := range days {
		grown := f.followed() * p.weeksAgo()
		levels[i].y, highs[i].y = p.y+grown-f.weekday[p.ago%7], peaks[i].y+grown
	}
	weeklyHighs := byWeek(highs)
	fullest := len(slices.MaxFunc(weeklyHighs, func(a, b []float64) int { return len(a) - len(b) }))
	for i, ys := range byWeek(levels) {
		if float64(len(ys)) >= leastCover*float64(fullest) {
			weeks = append(weeks, week{median(ys), slices.Max(weeklyHighs[i])})
		}
	}
	return weeks
}

// daysOf returns the level and the peak of each day that had load, the latest first.
func daysOf(hourly *Series) (levels, peaks []point) {
	const hours = 24
	var days [][]float64
	var known []float64
	for ago := 0; ago*hours < len(hourly.codes); ago++ {
		if days = append(days, hourly.back(ago, hours)); len(days[ago]) > 0 {
			known = append(known, float64(len(days[ago])))
		}
	}
	least := max(busyHours, leastCover*median(known))
	for ago, loads := range days {
		if slices.Sort(loads); float64(len(loads)) >= least && loads[len(loads)-1] > 0 {
			levels = append(levels, point{ago, math.Log(mean(loads[len(loads)-busyHours:]))})
			peaks = append(peaks, point{ago, math.Log(loads[len(loads)-1])})
		}
	}
	return levels, peaks
}

func (m *Model) weeksTo(t time.Time) float64 { return t.Sub(m.end).Hours() / Week.Hours() }

// doubt returns half of the interval of the usual peak's logarithm, so many weeks on.
func (m *Model) doubt(weeks float64) float64 {
	return math.Hypot(m.levelNoise, m.Growth.Doubt*(weeks+m.age))
}

// Usual returns the usual weekly peak at a time: the median of the weeks around it.
func (m *Model) Usual(t time.Time) Range { return m.around(t, 0) }

// Peak returns the highest load of the one week around a time.
func (m *Model) Peak(t time.Time) Range {
	r, k := m.around(t, math.Hypot(m.spike, m.recentExcess)), math.Exp(m.recentExcess*math.Pow(weeklyDecay, m.weeksTo(t)+0.5))
	return Range{r.Mid * k, r.Low * k, r.High * k}
}

func (m *Model) around(t time.Time, scatter float64) Range {
	weeks := m.weeksTo(t)
	mid, doubt := m.peak+m.Growth.followed()*weeks, math.Hypot(m.doubt(weeks), scatter)
	return Range{math.Exp(mid), math.Exp(mid - doubt), math.Exp(mid + doubt)}
}

// TimeToFull returns the seconds from now until the usual weekly peak meets a limit. The limit shrinks by its own trend,
// if that is shown. High is infinite past the Horizon. There is no time unless the peak clearly approaches the limit within the Horizon.
func (m *Model) TimeToFull(now time.Time, limit Range, trend Trend) (seconds Range, ok bool) {
	if trend.followed() >= 0 {
		trend = Trend{} // added capacity is not extrapolated
	}
	closing, elapsed := m.Growth.followed()-trend.Rate, m.weeksTo(now)
	if closing <= 0 {
		return Range{}, false
	}
	// when returns the first hour at which the peak, moved to one end of its interval or to neither, is over the limit.
	when := func(side, edge float64) float64 {
		const hours = int(Horizon / time.Hour)
		first := sort.Search(hours, func(hour int) bool {
			weeks := float64(hour) / Week.Hours()
			over := m.peak + m.Growth.followed()*elapsed + closing*weeks - math.Log(limit.Mid)
			return over+side*math.Hypot(math.Hypot(m.doubt(elapsed+weeks), trend.Doubt*weeks), math.Log(edge/limit.Mid)) >= 0
		})
		if first == hours {
			return math.Inf(1)
		}
		return float64(first) * time.Hour.Seconds()
	}
	seconds = Range{when(0, limit.Mid), when(1, limit.Low), when(-1, limit.High)}
	return seconds, !math.IsInf(seconds.Mid, 1)
}
