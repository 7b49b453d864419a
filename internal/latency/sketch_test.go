package latency

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSketchIsWithinTwoPercent(t *testing.T) {
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		var halves [2]Sketch
		times := make([]float64, 1+random.IntN(5000))
		middle, scatter := math.Exp(-10*random.Float64()), 2*random.Float64()
		for i := range times {
			times[i] = middle * math.Exp(scatter*random.NormFloat64())
			halves[i%2].Add(times[i])
		}
		slices.Sort(times)
		halves[0].Merge(&halves[1])
		for _, q := range []float64{0.5, 0.9, 0.99, 0.999} {
			exact := times[int(math.Ceil(q*float64(len(times))-1e-9))-1]
			if p := Quantile(halves[0].Buckets(), q); !near(p.Estimate, exact, 0.02) || p.Low.Or(0) > exact || p.High.Or(0) < exact {
				t.Errorf("seed %d: quantile %g is %v, want %g", seed, q, p, exact)
			}
		}
	}
}

func TestSketchTakesAnyTime(t *testing.T) {
	var s Sketch
	for _, seconds := range []float64{0, 1e300, math.Inf(1), -1, math.NaN()} {
		s.Add(seconds)
	}
	if got := s.Buckets(); len(got) != 2 || got[0].Low != 0 || got[1].Count != 2 {
		t.Errorf("buckets %v", got)
	}
	if s.Reset(); s.Buckets() != nil {
		t.Errorf("after a reset, %v", s.Buckets())
	}
}

func TestQuantilesOfASummary(t *testing.T) {
	h := FromQuantiles([]Point{{0.99, 0.4}, {0.5, 0.02}, {0.9, 0.1}, {0.75, math.NaN()}}, 1000)
	for q, want := range map[float64]float64{0.5: 0.02, 0.9: 0.1, 0.99: 0.4} {
		if p := Quantile(h, q); !near(p.Low, want, 0.02) || !near(p.High, want, 0.02) {
			t.Errorf("quantile %g is %v", q, p)
		}
	}
	if p := Quantile(h, 0.95); !near(p.Low, 0.1, 0.02) || !near(p.High, 0.4, 0.02) {
		t.Errorf("p95 is %v, though the summary only puts it between p90 and p99", p)
	}
	if p := Quantile(h, 0.999); p.High.IsKnown() {
		t.Errorf("p99.9 is %v", p)
	}
	if h := FromQuantiles([]Point{{0.5, 2}, {0.9, 1}}, 10); h != nil {
		t.Errorf("a p90 under the p50 gives %v", h)
	}
}
