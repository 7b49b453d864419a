package main

import (
	"encoding/json"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// Each study's truth has the use of its stations in each step, from which the plain law follows without oplawd's readers.
func TestThePlainLawOfAStudyIsThatOfItsTopLightStep(t *testing.T) {
	dir := testrig.SharedData(t, "studies")
	var truths map[string]struct {
		Light int `json:"light_steps"`
		Steps []struct {
			Throughput float64
			Use        map[string]float64 `json:"utilisation"`
		}
	}
	if text, err := os.ReadFile(filepath.Join(dir, "truth.json")); err != nil || json.Unmarshal(text, &truths) != nil {
		t.Fatalf("cannot read the truth: %v", err)
	}
	ramps, err := findPublished(dir)
	if err != nil {
		t.Fatal(err)
	}
	trials, err := runTrials(ramps, halfLoad)
	if err != nil || len(trials) != len(truths) {
		t.Fatalf("%d trials of %d ramps: %v", len(trials), len(truths), err)
	}
	for _, tr := range trials {
		top := truths[tr.name].Steps[truths[tr.name].Light-1]
		want := top.Throughput / slices.Max(slices.Collect(maps.Values(top.Use)))
		if got := (1 + tr.plainError) * tr.MaxThroughput; !(math.Abs(got/want-1) < 0.01) || tr.report.To.Unix() != int64(tr.LightUntil) {
			t.Errorf("%s: up to %s the plain law gives %g, want %g", tr.name, tr.report.To, got, want)
		}
	}
}

func TestACutEndsAtTheFirstStepPastIt(t *testing.T) {
	r := ramp{MaxThroughput: 100, LightUntil: 2, Steps: []step{{1, 40}, {2, 52}, {3, 74}, {4, 100}, {5, 60}}}
	for cut, want := range map[float64]int{0.3: 0, halfLoad: 2, 0.7: 3, 0.85: 3} {
		if got := len(r.stepsUnder(cut)); got != want {
			t.Errorf("%d steps are under %g, want %d", got, cut, want)
		}
	}
}

func TestNoAnswerCountsAgainstOplawd(t *testing.T) {
	r := &ramp{MaxThroughput: 100}
	said := func(x, low, high float64) (s analyze.System) {
		s.Capacity = analyze.Capacity{MaxThroughput: collect.Known(x), Low: collect.Known(low), High: collect.Known(high)}
		return s
	}
	trials := []trial{{ramp: r, report: said(75, 50, 100), plainError: -0.5}, {ramp: r, report: said(125, 110, 165), plainError: 0.5}, {ramp: r, plainError: 2}}
	want := tally{ramps: 3, held: 1, oplawd: errorFigures{0.25, 0.5}, plain: errorFigures{0.5, 1}, spread: 2}
	if got := tallyOf(trials, func(*trial) bool { return true }); got != want {
		t.Errorf("got %+v", got)
	}
}
