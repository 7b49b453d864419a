package main

import (
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestTheOutlookIsNoWorseThanLastWeeksPeak(t *testing.T) {
	for name, leastHeld := range map[string]float64{"shop-api-hourly": 0.8, "world-cup-98-by-minute": 0} {
		readings, err := readTraffic(testrig.SharedData(t, "traffic/"+name+".csv.gz"))
		if err != nil {
			t.Fatal(err)
		}
		for _, weeks := range []time.Duration{1, 4} {
			b := runBacktest(readings, weeks)
			_, ours := middleAndMean(b.ours)
			_, theirs := middleAndMean(b.lastWeek)
			if !(ours <= theirs) || float64(b.held) < leastHeld*float64(len(b.ours)) {
				t.Errorf("%s, %d weeks ahead: a mean error of %.2f against %.2f, and %d of %d intervals hold", name, weeks, ours, theirs, b.held, len(b.ours))
			}
		}
	}
}
