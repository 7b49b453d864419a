package plot

import (
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/units"
)

// An Axis is a linear scale.
type Axis struct {
	Min, Max float64
	Ticks    []Tick
}

// A Tick is a labelled place on an axis. A Minor one loses its label on a narrow screen.
type Tick struct {
	At    float64
	Label string
	Minor bool
}

// Fraction returns where v lies, from 0 at Min to 1 at Max.
func (a Axis) Fraction(v float64) float64 { return (v - a.Min) / (a.Max - a.Min) }

// Linear returns an axis from zero to a round number that is at least most, in at most the given steps.
// Labels are in multiples of unit, and end in suffix.
func Linear(most float64, steps int, unit float64, suffix string) Axis {
	if most /= unit; !(most > 1e-100 && most < 1e100) {
		most = 1
	}
	step := roundStep(most / float64(steps))
	n := int(math.Ceil(most/step - 1e-9))
	a := Axis{Max: float64(n) * step * unit}
	for i := range n + 1 {
		a.Ticks = append(a.Ticks, Tick{At: float64(i) * step * unit, Label: tickLabel(float64(i)*step, step) + suffix})
	}
	return a
}

// roundStep returns the least of 1, 2, 2.5 and 5 times a power of ten that is at least x.
func roundStep(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	for _, m := range []float64{1, 2, 2.5, 5} {
		// 25 and 250 read as round; 2.5 and 0.25 less so.
		if m*power >= x*(1-1e-9) && (m != 2.5 || power >= 10) {
			return m * power
		}
	}
	return 10 * power
}

func tickLabel(v, step float64) string {
	if step >= 1e4 && step < 1e6 && v > 0 && v < 1e6 {
		return units.Number(v/1e3) + "k"
	}
	return units.Number(v)
}

// Duration returns an axis of seconds, and the name of the unit that its labels are in.
func Duration(most float64, steps int) (Axis, string) {
	switch {
	case most < 1e-3:
		return Linear(most, steps, 1e-6, ""), "µs"
	case most < 2:
		return Linear(most, steps, 1e-3, ""), "ms"
	}
	return Linear(most, steps, 1, ""), "s"
}

// Seconds returns the place of t on a Time axis.
func Seconds(t time.Time) float64 { return float64(t.Unix()) + float64(t.Nanosecond())/1e9 }

const (
	day       = 86400
	timeTicks = 8
)

var timeSteps = []float64{
	1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 2 * 3600, 3 * 3600, 6 * 3600, 12 * 3600,
	day, 2 * day, 7 * day, 14 * day, 28 * day, 91 * day,
}

func timeStep(span float64) float64 {
	for _, step := range timeSteps {
		if span/step < timeTicks {
			return step
		}
	}
	return math.Ceil(span/timeTicks/(365*day)) * 365 * day
}

// Time returns an axis with ticks at round times on the clock of from's zone.
func Time(from, to time.Time) Axis {
	a := Axis{Min: Seconds(from), Max: max(Seconds(to), Seconds(from)+1)}
	step := timeStep(a.Max - a.Min)
	_, offset := from.Zone()
	// Ticks are counted on the wall clock, so they stay round across a change to summer time.
	for n := math.Ceil((a.Min + float64(offset)) / step); ; n++ {
		wall := time.Unix(int64(n*step), 0).UTC()
		t := time.Date(wall.Year(), wall.Month(), wall.Day(), wall.Hour(), wall.Minute(), wall.Second(), 0, from.Location())
		at := Seconds(t)
		if at > a.Max {
			return a
		}
		if at >= a.Min && t.Hour() == wall.Hour() {
			a.Ticks = append(a.Ticks, Tick{at, t.Format(timeLayout(t, step)), math.Mod(n, 2) != 0})
		}
	}
}

func timeLayout(t time.Time, step float64) string {
	switch {
	case step > 28*day:
		return "Jan 2006"
	case step >= day, step >= 600 && t.Hour() == 0 && t.Minute() == 0:
		return "Jan 2"
	case step >= 60:
		return "15:04"
	}
	return time.TimeOnly
}

// Elapsed returns an axis like Time's, labelled from its start, for data that has no dates.
func Elapsed(from, to time.Time) Axis {
	a := Axis{Min: Seconds(from), Max: max(Seconds(to), Seconds(from)+1)}
	step := timeStep(a.Max - a.Min)
	for n := 0; a.Min+float64(n)*step <= a.Max; n++ {
		a.Ticks = append(a.Ticks, Tick{a.Min + float64(n)*step, units.Seconds(float64(n) * step), n%2 != 0})
	}
	return a
}

// Percent writes a fraction as an SVG length.
func Percent(fraction float64) string { return decimal(100*fraction, 2) + "%" }

func decimal(x float64, places int) string {
	s := strings.TrimRight(strings.TrimRight(strconv.FormatFloat(x, 'f', places, 64), "0"), ".")
	if s == "-0" {
		return "0"
	}
	return s
}
