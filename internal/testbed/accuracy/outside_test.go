package main

import (
	"math"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestOutsideRamps(t *testing.T) {
	ramps, err := runOutside(testrig.SharedData(t, "outside"))
	if err != nil || len(ramps) == 0 {
		t.Fatalf("%d ramps: %v", len(ramps), err)
	}
	for i := range ramps {
		o := &ramps[i]
		if raised(&o.told, alerts.ApproachingKnee, alerts.PastKnee) {
			t.Errorf("%s: light load raised %+v", o.name, o.told.Alerts)
		}
		if !o.StillRising && (!(math.Abs(o.capacityError(&o.full)) <= 0.1) || !raised(&o.full, alerts.PastKnee)) {
			t.Errorf("%s: with the plateau in view: %s", o.name, o.full.Summary)
		}
	}
	if medianError, spread, held := outsideTotals(ramps); medianError > 0.18 || spread > 2.5 || float64(held) < 0.85*float64(2*len(ramps)) {
		t.Errorf("median error %g, high over low %g, %d intervals hold", medianError, spread, held)
	}
}

// As a ramp goes on, the capacity may fall or rise by half, but it may not then jump back.
func TestTheVerdictDoesNotFlip(t *testing.T) {
	ramps, err := findRamps("testdata")
	if err != nil || len(ramps) == 0 {
		t.Fatalf("%d ramps: %v", len(ramps), err)
	}
	for _, r := range ramps {
		var last float64
		var rose, fell bool
		for at := r.Steps[2].To; at < r.Steps[len(r.Steps)-1].To; at += 4 {
			s, err := r.read(unix(at).Truncate(time.Second), config.Default())
			if err != nil {
				t.Fatal(err)
			}
			x := s.Capacity.MaxThroughput.Or(0)
			rose, fell, last = rose || last > 0 && x > 2*last, fell || x < last/2, x
		}
		if rose && fell {
			t.Errorf("%s: the capacity jumped both ways", r.name)
		}
	}
}

// The same work for hours raises no alert of a change, wherever the trace begins.
func TestRealConstantWorkIsNoChange(t *testing.T) {
	for _, name := range []string{"peak49", "peak67"} {
		r := ramp{name: name, files: []string{testrig.SharedData(t, "cases/long/"+name+".csv.gz")}}
		for start := range 8 {
			r.from = unix(1555000000).Add(time.Duration(start) * 15 * time.Minute)
			if s, err := r.read(time.Time{}, config.Default()); err != nil || raised(&s, alerts.DemandChanged) {
				t.Errorf("%s from %s: %+v, %v", name, r.from, s.Alerts, err)
			}
		}
	}
}
