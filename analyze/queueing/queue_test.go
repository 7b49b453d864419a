package queueing

import (
	"math"
	"testing"
)

func TestFullLoadIsUnstableDespiteRounding(t *testing.T) {
	// 49 × (1/49) is just under 1 in float64.
	for _, rate := range []float64{10, 49, 50} {
		if s := must(Queue{ArrivalRate: rate, Service: Exponential(1 / rate)}.Solve()); s.Stable || !math.IsInf(s.ResponseTime, 1) || s.Probabilities(1) != nil {
			t.Errorf("at %g/s: %+v", rate, s)
		}
	}
}

func TestAMillionPlacesDoNotOverflow(t *testing.T) {
	// At twice its capacity the queue loses half, and is on average one short of full.
	s := must(Queue{ArrivalRate: 2, Service: Exponential(1), Capacity: maxStates}.Solve())
	near(t, "loss", s.PLoss, 0.5, 1e-12)
	near(t, "in system", s.InSystem, maxStates-1, 1e-12)
	near(t, "median", s.Percentile(0.5), maxStates-1, 1e-5)
}

func TestCoxMatchesTheErlangThatItSpellsOut(t *testing.T) {
	got, want := Cox([]float64{1, 1, 1}, []float64{1, 1}), Erlang(3, 3)
	near(t, "mean", got.Mean(), want.Mean(), 1e-12)
	near(t, "C²", got.SCV(), want.SCV(), 1e-12)
	near(t, "third moment", got.third, want.third, 1e-12)
	near(t, "E[1/S]", got.inverse, want.inverse, 1e-9)
}

func TestFixedServicePercentilesMatchErlangsFormula(t *testing.T) {
	// P(wait ≤ t) = (1−ρ)·Σ (λ(k−t))^k/k!·e^(λ(t−k)), over k ≤ t. Here t = 1.5 and λ = 0.5.
	p := 0.5 * (math.Exp(0.75) - 0.25*math.Exp(0.25))
	s := must(Queue{ArrivalRate: 0.5, Service: Deterministic(1)}.Solve())
	near(t, "percentile", s.Percentile(p), 2.5, 1e-9)
	near(t, "a request that does not wait", s.Percentile(0.3), 1, 1e-9)
}

func TestWhatIsNotExactIsUnknown(t *testing.T) {
	for _, q := range []Queue{{ArrivalRate: 0.5, Service: General(1, 2)}, {ArrivalRate: 0.5, Service: Erlang(1, 2), Servers: 2}} {
		s := must(q.Solve())
		if !math.IsNaN(s.Percentile(0.5)) || !math.IsNaN(s.WaitVarianceFIFO) || s.Probabilities(3) != nil || s.Exact != (q.Servers == 0) {
			t.Errorf("%s: %+v", q.Kendall(), s)
		}
	}
}

func TestPhasesTooUnequalForAPercentile(t *testing.T) {
	percentile := func(first float64) float64 {
		return must(Queue{ArrivalRate: 0.5, Service: Cox([]float64{first, 1}, []float64{1})}.Solve()).Percentile(0.5)
	}
	near(t, "nearly M/M/1", percentile(1e-7), 2*math.Ln2, 1e-6)
	if got := percentile(1e-20); !math.IsNaN(got) {
		t.Errorf("got %g", got)
	}
}

func TestAStraightCurveIsSeveralServers(t *testing.T) {
	got := must(Queue{ArrivalRate: 60, Service: Exponential(0.02), Speeds: []float64{1, 2}}.Solve())
	near(t, "response time", got.ResponseTime, 0.03125, 1e-12)
	near(t, "chance of waiting", got.PWait, 0.45, 1e-12)
	near(t, "utilization", got.Utilization, 0.6, 1e-12)
}
