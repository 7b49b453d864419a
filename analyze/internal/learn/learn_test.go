package learn

import (
	"math"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
)

// A bench shows a Learner one service with a quota of 2 CPUs, 10 s at a time.
type bench struct {
	*Learner
	cfg     config.Config
	deriver *derive.Deriver
	now     time.Time
}

func newBench() *bench {
	return &bench{cfg: config.Default(), deriver: derive.New(config.Default(), true), now: time.Unix(0, 0)}
}

func (b *bench) run(blocks int, throughput, busy float64) {
	requests := collect.Station{Host: "h", Service: "app", Kind: collect.Requests}
	quota := collect.Station{Host: "h", Service: "app", Name: "quota", Kind: collect.CPUQuota}
	for range blocks {
		b.now = b.now.Add(10 * time.Second)
		intervals := b.deriver.Add(collect.Sample{Source: "s", Time: b.now, Span: 10 * time.Second, Readings: []collect.Reading{
			{Series: &collect.Series{Station: requests, Quantity: collect.Completions}, Value: 10 * throughput},
			{Series: &collect.Series{Station: quota, Quantity: collect.Busy}, Value: 10 * busy},
			{Series: &collect.Series{Station: quota, Quantity: collect.Servers}, Value: 2},
		}})
		for _, iv := range append(intervals, b.deriver.Flush()...) {
			if b.Learner == nil {
				b.Learner = New(running.New(iv.System, true))
			}
			b.Add(b.system.Add(&iv, 60), &b.cfg)
		}
	}
}

func (b *bench) curve() *Curve {
	b.Finish(&b.cfg)
	return b.Curve(b.system.Roles[0])
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s = %g, want %g ± %g", what, got, want, tolerance)
	}
}

func TestACurveBendsOnlyWhereTheDataDoes(t *testing.T) {
	for _, c := range []struct{ background, bend float64 }{{0, -0.12}, {0, 0.1}, {0, 0}, {0.1, 0}} {
		b := newBench()
		for _, x := range []float64{10, 20, 40, 60, 80, 100} {
			b.run(3, x, c.background+math.Pow(x/100, 1+c.bend))
		}
		curve := b.curve()
		near(t, "the bend", curve.Bend, c.bend, math.Abs(c.bend)/3)
		near(t, "the background", curve.Background, c.background, 0.01)
		near(t, "the work at the highest load", curve.Work(running.PerClass{100}), 1, 0.02)
	}
}

func TestAStepKeepsWhatWasLearned(t *testing.T) {
	b := newBench()
	for _, x := range []float64{20, 150, 80, 50, 50, 50} {
		b.run(12, x, 0.05+0.01*x)
	}
	b.run(18, 50, 0.05+0.015*50)
	curve := b.curve()
	if len(b.Changes) != 1 || curve.Method != ByFit {
		t.Fatalf("got %+v and %+v", b.Changes, curve)
	}
	near(t, "the cost after the step", b.Changes[0].After, 0.015, 1e-6)
	near(t, "the demand", curve.Demands[0], 0.015, 1e-6)
	near(t, "the background, which only the load before the step showed", curve.Background, 0.05, 1e-6)
	near(t, "the work at the peak before the step", curve.Reached, 1.5, 1e-6)
}

func TestABatchJobDoesNotTiltTheLine(t *testing.T) {
	b := newBench()
	b.run(1, 10, 1.2)
	for _, x := range []float64{10, 30, 50, 70, 90} {
		b.run(3, x, 0.01*x)
	}
	near(t, "the background", b.curve().Background, 0, 0.06)
}
