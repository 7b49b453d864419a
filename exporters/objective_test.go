package exporters_test

import (
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

// withObjective gives the first system one that is missed at 300/s, and percentiles from coarse buckets.
func (f *fixture) withObjective() *fixture {
	s := f.system()
	s.Objective = &analyze.Objective{
		Quantile: k(0.99), Seconds: 0.1, Throughput: k(300), Low: k(260), High: k(340), Basis: analyze.BasisExtrapolated,
		LoadRatio: k(0.9), ScaledLoadRatio: k(0.9), Met: new(true),
	}
	s.Observed.Percentiles = &analyze.Percentiles{P50: k(0.02), P90: k(0.04), P95: k(0.045)}
	s.Observed.PercentilesLow = &analyze.Percentiles{P50: k(0.0199), P90: k(0.025), P95: k(0.025), P99: k(0.05)}
	s.Observed.PercentilesHigh = &analyze.Percentiles{P50: k(0.0201), P90: k(0.05), P95: k(0.05)}
	point := func(x, p99 float64) analyze.LatencyPoint {
		return analyze.LatencyPoint{Throughput: x, Percentiles: analyze.Percentiles{P50: k(0.02), P99: k(p99)}, Objective: k(p99)}
	}
	curves := &f.history.Latencies
	curves.Measured, curves.Low, curves.High = []analyze.LatencyPoint{point(100, 0.04)}, []analyze.LatencyPoint{point(100, 0.025)}, []analyze.LatencyPoint{point(100, 0.05)}
	for x := 0.0; x < 390; x += 10 {
		curves.Predicted = append(curves.Predicted, point(x, 0.04+0.06*math.Pow(x/300, 4)))
	}
	return f
}

func TestAnObjectiveInEveryOutput(t *testing.T) {
	f := pool().withObjective()
	inOrder(t, strings.Join(strings.Fields(text(t, f, 120)), " "), "Capacity for p99 under 100 ms 300/s 90% interval 260 to 340/s", "90% met", "p50 20 ms", "p90 25 ms to 50 ms", "p99 > 50 ms")
	inOrder(t, words(file(t, f)), "Percentiles under load", "p99 at 100/s: 25 ms to 50 ms", "objective: p99 under 100 ms", "missed from 300/s", "range that the histogram allows")
	inOrder(t, live(f, "load=300"), "What if", "Capacity used", "Predicted mean", "Predicted p50", "Predicted p99")
	page := metrics(t, f)
	inOrder(t, page, "oplawd_system_objective_load_ratio{", "} 0.9\n", "oplawd_system_objective_met{", "} 1\n", `percentile="90"`, "} 0.04\n")
	lacks(t, page, `percentile="99"`)
}

func TestAFleetIsRankedByItsObjectives(t *testing.T) {
	f := fleet(3)
	last := &f.report.Systems[2]
	last.Objective = &analyze.Objective{Quantile: collect.Known(0.99), Seconds: 0.1, Throughput: collect.Known(10), LoadRatio: collect.Known(3)}
	inOrder(t, strings.Join(strings.Fields(text(t, f, 120)), " "), "Closest to capacity: "+last.Name+", at 300% of the load up to which it keeps p99 under 100 ms", "Objective", "300% of 10/s")
}

func TestAFleetsHeadlineLeadsWithItsEntryPointsObjective(t *testing.T) {
	f := pool().withObjective()
	f.system().FrontDoor = true
	f.report.Systems = append(f.report.Systems, fleet(3).report.Systems[0])
	inOrder(t, strings.Join(strings.Fields(text(t, f, 120)), " "), "Entry point "+f.system().Name+" keeps p99 under 100 ms up to about 300/s, and is at 90% of that load. It saturates at about")
}

func TestAnyPercentilesRender(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 100 {
		f := pool().withObjective()
		s := f.system()
		s.Capacity.Closed = i%2 == 0
		for _, part := range []any{&f.history.Latencies, s.Objective, s.Observed.Percentiles, s.Observed.PercentilesHigh, &s.Capacity} {
			scramble(random, reflect.ValueOf(part).Elem())
		}
		if lacks(t, get(f, "load=7").Body.String()+text(t, f, 80), "NaN", "+Inf", "-Inf", "%!", ` width="-`, ` height="-`); t.Failed() {
			t.Fatalf("in case %d", i)
		}
	}
}
