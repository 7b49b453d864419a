package forecast

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat/distuv"
)

const (
	// leastPairs is how many days must have the same weekday of another week to be set against.
	leastPairs = 5
	// usualLevelNoise is the scatter of a week's level about its trend, as a logarithm. It counts as usualNoiseWeeks weeks of evidence,
	// so that two or three smooth weeks do not give too narrow an interval. It is about that of the quieter months of a real shop's API.
	usualLevelNoise, usualNoiseWeeks = 0.03, 2
	// persistence widens the growth's interval, since a high week tends to follow a high one: it is √((1+ρ)/(1−ρ)) at ρ = 0.25.
	persistence = 1.3
	// A week's distance from the trend counts for at most outlier times the usual one.
	outlier = 3
	// A step is taken out of the trend if that leaves under stepGain of the scatter.
	stepGain = 0.6
)

// A Range is an estimate with its interval.
type Range struct{ Mid, Low, High float64 }

// A Trend is steady growth, as the change of the logarithm in a week.
type Trend struct {
	// Rate is the estimate, and Doubt half of its interval.
	Rate, Doubt float64
}

// Shown reports whether the trend is outside the noise.
func (t Trend) Shown() bool { return math.Abs(t.Rate) > t.Doubt }

// Weekly returns the growth in a week, as a share.
func (t Trend) Weekly() Range {
	return Range{math.Expm1(t.Rate), math.Expm1(t.Rate - t.Doubt), math.Expm1(t.Rate + t.Doubt)}
}

// followed returns the rate that a forecast goes by.
func (t Trend) followed() float64 {
	if !t.Shown() {
		return 0
	}
	return t.Rate
}

// A point is the logarithm of one day's value. Days are counted back from the last, which is 0.
type point struct {
	ago int
	y   float64
}

func (p point) weeksAgo() float64 { return float64(p.ago) / 7 }

// Creep returns the trend of a daily series, if it has enough days.
func Creep(daily *Series) (Trend, bool) {
	var points []point
	for ago := range len(daily.codes) {
		if day := daily.back(ago, 1); len(day) > 0 && day[0] > 0 {
			points = append(points, point{ago, math.Log(day[0])})
		}
	}
	f, ok := fitTrend(points)
	return f.Trend, ok
}

// A fit is a trend, with what is left of each day after it.
type fit struct {
	Trend
	// stepAgo is the last day before a step, or 0.
	stepAgo int
	// weekday is what each day of the week adds, by ago modulo 7.
	weekday [7]float64
	// left has each day less the trend, its weekday and any step, and scatter is their mean size.
	left    []point
	scatter float64
	// levelNoise is half of the interval of a week's level about the trend.
	levelNoise float64
}

// fitTrend fits days, the latest first. A single step, as when a new customer comes, is not growth.
func fitTrend(points []point) (fit, bool) {
	plain, ok := fitAround(points, 0)
	if !ok {
		return fit{}, false
	}
	best := plain
	for _, ago := range likelySteps(points) {
		if f, ok := fitAround(points, ago); ok && f.scatter < min(best.scatter, stepGain*plain.scatter) {
			best = f
		}
	}
	best.setDoubt()
	return best, true
}

// likelySteps returns the few days after which the next week differs most from the last, in the mean and in the median.
// To try every day takes ten times as long.
func likelySteps(points []point) (days []int) {
	const tried = 4
	jumps := make([][]float64, points[len(points)-1].ago+1)
	var all []float64
	eachPair(points, func(late, early point) {
		if early.ago-late.ago == 7 {
			all = append(all, late.y-early.y)
			for ago := late.ago + 1; ago <= early.ago; ago++ {
				jumps[ago] = append(jumps[ago], late.y-early.y)
			}
		}
	})
	usual, scores := median(all), make([]float64, len(jumps))
	for ago, across := range jumps {
		if len(across) > 0 {
			days, scores[ago] = append(days, ago), (mean(across)-usual)*(median(across)-usual)*float64(len(across))
		}
	}
	slices.SortStableFunc(days, func(a, b int) int { return cmp.Compare(scores[b], scores[a]) })
	return days[:min(len(days), tried)]
}

// fitAround fits a trend that has a step just after the day stepAgo, or none if that is 0. The rate is the seasonal Theil–Sen
// estimate: the median slope between days of the same weekday. So the weekly cycle drops out, and odd days do not move it.
func fitAround(points []point, stepAgo int) (f fit, ok bool) {
	var slopes, jumps []float64
	eachPair(points, func(late, early point) {
		if late.ago < stepAgo == (early.ago < stepAgo) {
			slopes = append(slopes, (late.y-early.y)/(early.weeksAgo()-late.weeksAgo()))
		}
	})
	if len(slopes) < leastPairs {
		return f, false
	}
	f.Rate, f.stepAgo, f.left = median(slopes), stepAgo, make([]point, len(points))
	for i, p := range points {
		f.left[i] = point{p.ago, p.y + f.Rate*p.weeksAgo()}
	}
	eachPair(f.left, func(late, early point) {
		if late.ago < stepAgo && early.ago >= stepAgo {
			jumps = append(jumps, late.y-early.y)
		}
	})
	var byWeekday [7][]float64
	jump := median(jumps)
	for i := range f.left {
		p := &f.left[i]
		if p.ago < stepAgo {
			p.y -= jump
		}
		byWeekday[p.ago%7] = append(byWeekday[p.ago%7], p.y)
	}
	for day, ys := range byWeekday {
		f.weekday[day] = median(ys)
	}
	for i := range f.left {
		p := &f.left[i]
		p.y -= f.weekday[p.ago%7]
		f.scatter += math.Abs(p.y) / float64(len(points))
	}
	return f, true
}

func eachPair(points []point, visit func(late, early point)) {
	for i, late := range points {
		for _, early := range points[i+1:] {
			if (early.ago-late.ago)%7 == 0 {
				visit(late, early)
			}
		}
	}
}

// setDoubt goes by whole weeks, since the days of one week rise and fall together.
func (f *fit) setDoubt() {
	var sizes []float64
	for _, ys := range byWeek(f.left) {
		if len(ys) > 0 {
			sizes = append(sizes, math.Abs(median(ys)))
		}
	}
	most, squares := outlier*max(usualLevelNoise, median(sizes)), usualNoiseWeeks*usualLevelNoise*usualLevelNoise
	for _, size := range sizes {
		squares += math.Pow(min(most, size), 2)
	}
	// Only pairs of days on the same side of a step, and of the same weekday, measure the rate.
	var spread float64
	for _, p := range f.left {
		var alike []float64
		for _, q := range f.left {
			if p.ago%7 == q.ago%7 && p.ago < f.stepAgo == (q.ago < f.stepAgo) {
				alike = append(alike, q.weeksAgo())
			}
		}
		spread += math.Pow(p.weeksAgo()-mean(alike), 2) / 7
	}
	freedom := float64(usualNoiseWeeks + len(sizes) - 2)
	f.levelNoise = t90(freedom) * math.Sqrt(squares/freedom)
	f.Doubt = persistence * f.levelNoise / math.Sqrt(spread)
}

// byWeek returns the values of each week, the latest first.
func byWeek(points []point) [][]float64 {
	weeks := make([][]float64, points[len(points)-1].ago/7+1)
	for _, p := range points {
		weeks[p.ago/7] = append(weeks[p.ago/7], p.y)
	}
	return weeks
}

// t90 returns half of the 90% interval of Student's t.
func t90(freedom float64) float64 { return distuv.StudentsT{Sigma: 1, Nu: freedom}.Quantile(0.95) }

// median returns 0 for no values.
func median(values []float64) float64 {
	if len(values) == 0 {
		return 0
	}
	sorted := slices.Clone(values)
	slices.Sort(sorted)
	return (sorted[len(sorted)/2] + sorted[(len(sorted)-1)/2]) / 2
}

func mean(values []float64) (sum float64) {
	for _, x := range values {
		sum += x
	}
	return sum / float64(len(values))
}
