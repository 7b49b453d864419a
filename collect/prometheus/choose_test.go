package prometheus

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

const looksADay = day / slot

// dailyCycle is two weeks of a daily load from a tenth of peak up to it, at its highest at an hour of the day.
func dailyCycle(peak, hour float64) []float32 {
	loads := make([]float32, 14*looksADay)
	for look := range loads {
		loads[look] = float32(peak * (0.55 + 0.45*math.Cos(2*math.Pi*(float64(look)/looksADay-hour/24))))
	}
	return loads
}

func chosenOf(loads map[string][]float32, budget int) []int {
	const looks = 14 * looksADay
	return (&survey{step: slot, looks: looks, loads: loads}).choose(looks-6, budget)
}

func TestTheLatestOfLikePeaksIsChosenWithRungsDownToTheNight(t *testing.T) {
	loads := dailyCycle(100, 12)
	looks := chosenOf(map[string][]float32{"web": loads}, maxStretches)
	if want := 13*looksADay + looksADay/2; (looks[0]-want)*(looks[0]-want) > 1 || len(looks) > 9 {
		t.Fatalf("chose %v, want a few from %d", looks, want)
	}
	above := loads[looks[0]]
	for _, look := range append(looks[1:], len(loads)-6) {
		if above-loads[look] > 100*rung {
			t.Errorf("the load drops from %.0f to %.0f", above, loads[look])
		}
		above = loads[look]
	}
}

func TestARarePeakAndEachWorkloadsOwnAreChosen(t *testing.T) {
	const sale = 3*looksADay + 40
	loads := map[string][]float32{"shop": dailyCycle(5000, 12), "batch": dailyCycle(20, 3), "idle": make([]float32, 14*looksADay)}
	loads["shop"][sale] = 9000
	loads["young"] = append(slices.Repeat([]float32{float32(math.NaN())}, 12*looksADay), dailyCycle(50, 19)[:2*looksADay]...)
	looks := chosenOf(loads, maxStretches)
	for name, peak := range map[string]float32{"shop": 9000, "batch": 20, "young": 50} {
		if !slices.ContainsFunc(looks, func(look int) bool { return loads[name][look] >= nearPeak*peak }) {
			t.Errorf("%v lacks the peak of %s", looks, name)
		}
	}
	if !slices.ContainsFunc(looks, func(look int) bool { return look >= 13*looksADay && loads["shop"][look] >= nearPeak*5000 }) {
		t.Errorf("%v lacks the last day's peak", looks)
	}
}

func TestTheBudgetHoldsAndGoesToTheBusiest(t *testing.T) {
	loads := map[string][]float32{}
	for i := range 500 {
		loads[fmt.Sprint(i)] = dailyCycle(float64(i+1), 12)
		loads[fmt.Sprint(i)][i] = float32(50 * (i + 1))
	}
	for _, budget := range []int{1, 8, maxStretches} {
		if looks := chosenOf(loads, budget); len(looks) != budget || !slices.Contains(looks, 499) {
			t.Errorf("with a budget of %d, chose %v", budget, looks)
		}
	}
}

func TestASteadyLoadNeedsNoPast(t *testing.T) {
	if looks := chosenOf(map[string][]float32{"web": slices.Repeat([]float32{7}, 14*looksADay)}, maxStretches); len(looks) > 0 {
		t.Errorf("chose %v", looks)
	}
}

func TestASurveyThinsAndThenShortensToKeepItsBudget(t *testing.T) {
	const to = epoch / 900 * 900 * second
	for _, c := range []struct {
		series float64 // scraped every 15 s
		looks  int
		step   int64
	}{{1000, 14 * looksADay, slot}, {20_000, 7 * looksADay, 2 * slot}, {200_000, 83, maxStride * slot}} {
		s := planSurvey(to-14*day, to, 60*c.series)
		if s.looks != c.looks || s.step != c.step || s.end(s.looks-1) != to {
			t.Errorf("%g series: got %+v", c.series, s)
		}
	}
}

func TestSpreadStretchesMeetEveryTimeOfDay(t *testing.T) {
	for _, days := range []int64{2, 12, 14, 24, 30, 48, 365} {
		all, quarters := spread(0, days*day, maxStretches), map[int64]bool{}
		for _, s := range all {
			quarters[s.to%day/(day/4)] = true
		}
		if len(all) != maxStretches || len(quarters) != 4 || all[0].from > days*day/2 {
			t.Errorf("%d days: %d stretches from %d, in the quarters %v of the day", days, len(all), all[0].from, quarters)
		}
	}
}
