package main

import (
	"context"
	"math"
	"testing"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// due returns the report by which the answer must be right: the light half's, or for an
// unmeasured bottleneck, which shows only once requests queue for it, that at 95% load.
func due(r *result) *analyze.System {
	if r.Kind == collect.Unmeasured {
		return &r.nearKnee
	}
	return &r.light
}

func checkEach(t *testing.T, results []result) {
	t.Helper()
	for i := range results {
		r := &results[i]
		if !r.rightKind(due(r)) {
			t.Errorf("%s: named %+v, want a %s", r.name, due(r).Bottleneck, r.Kind)
		}
		if b := r.full.Bottleneck; b == nil || b.Kind != r.Kind {
			t.Errorf("%s: the whole ramp named %+v, want a %s", r.name, b, r.Kind)
		}
		// A disk gives only a lower bound, and an event loop gets cheaper only later.
		byInterval := r.Kind == collect.Disk || r.Kind == collect.Process
		if miss := r.capacityError(due(r)); !byInterval && !(miss >= -0.25 && miss <= 0.2) {
			t.Errorf("%s: the capacity is off by %s", r.name, signed(miss))
		}
		if (r.Kind == collect.Disk || r.Kind == collect.Unmeasured) && !r.holds(&r.light) {
			t.Errorf("%s: the interval misses the truth", r.name)
		}
		latest := kneeStep + 1
		if r.Kind == collect.Disk {
			latest = len(r.Steps)
		}
		for _, step := range r.firstAlert {
			if step <= 5 || step > latest {
				t.Errorf("%s: the first knee alert came at %s", r.name, stepName(step))
			}
		}
		for _, e := range r.full.Alerts {
			if e.Name == alerts.PastKnee && e.From.Before(unix(r.Steps[5].To)) && r.Steps[5].Throughput < 0.9*r.MaxThroughput {
				t.Errorf("%s: past the knee at 65%% of it", r.name)
			}
		}
	}
	if miss := scoreOn(results, due).error; !(miss <= 0.1) {
		t.Errorf("the median error is %s", signed(miss))
	}
	if held := total(results).held; held < len(results)-1 {
		t.Errorf("the interval holds on %d of %d ramps", held, len(results))
	}
}

func TestThePlainLawTakesTheFullestMeasuredStation(t *testing.T) {
	// 100/s through a pool that is half full gives 200/s, a quarter over the truth.
	var report analyze.System
	report.Observed.Throughput = collect.Known(100)
	report.Stations = []analyze.Station{
		{Kind: collect.CPU, Utilization: collect.Known(0.1)},
		{Kind: collect.Pool, Utilization: collect.Known(0.5)},
		{Kind: collect.Unmeasured, Utilization: collect.Known(0.8)},
	}
	if got := (&ramp{MaxThroughput: 160}).plainLawError(&report); got != 0.25 {
		t.Errorf("the error is %g", got)
	}
}

func TestSharedRamps(t *testing.T) {
	results, err := runFolder(testrig.SharedData(t, "ramps"))
	if err != nil || len(results) == 0 {
		t.Fatalf("%d ramps: %v", len(results), err)
	}
	checkEach(t, results)
	if width := total(results).width; width >= 0.6 {
		t.Errorf("the median interval is %g of the truth", width)
	}
}

// The database's own accounting gives a CPU demand of 0.294 s a transaction over the day, and U/X gives 0.394 s.
// oplawd gives that at the day's end, when transactions take three times as long as at its start.
func TestProductionDatabase(t *testing.T) {
	reader, err := trace.Open([]string{testrig.SharedData(t, "tables/oracledb.csv")}, trace.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	p := pipeline.New(config.Default(), pipeline.Trace)
	for sample, err := reader.Next(context.Background()); err == nil; sample, err = reader.Next(context.Background()) {
		p.Add(sample)
	}
	p.Flush()
	if demand := p.Report().Systems[0].Stations[0].Demand.Or(0); math.Abs(demand/0.294-1) > 0.25 {
		t.Errorf("the CPU demand is %g s", demand)
	}
}

// Most of these have a hidden station, a disk or heavy steal, so their intervals are rightly wide.
func TestOwnRamps(t *testing.T) {
	results, err := runFolder("testdata")
	if err != nil || len(results) == 0 {
		t.Fatalf("%d ramps: %v", len(results), err)
	}
	checkEach(t, results)
}
