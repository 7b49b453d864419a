package schedule

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// Adding replicas one at a time to the emptiest place gives the fewest that outlast any loss.
func TestSpareIsWhatPlacingOneByOneGives(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 1000 {
		counts, spread, total := make([]int, 2+random.IntN(5)), Spread{}, 0
		for i := range counts {
			if counts[i] = random.IntN(6); counts[i] > 0 {
				spread[string(rune('a'+i))], total = counts[i], total+counts[i]
			}
		}
		needed := total + 1 + random.IntN(20)
		for ; total-slices.Max(counts) < needed; total++ {
			counts[slices.Index(counts, slices.Min(counts))]++
		}
		if got := spread.Spare(float64(needed), len(counts)); got != float64(total-needed) {
			t.Fatalf("%v in %d places, to be left with %d: %g spare, want %d", spread, len(counts), needed, got, total-needed)
		}
	}
	if got := (Spread{"a": 3}).Spare(2, 1); !math.IsInf(got, 1) {
		t.Errorf("in one place, %g spare", got)
	}
}

func TestFit(t *testing.T) {
	anywhere := func(int) bool { return true }
	for name, c := range map[string]struct {
		pods []*Pods
		free []Size
		left []float64
	}{
		"room in all, but on no node": {[]*Pods{{Size: Size{0.1, 4}, Count: 2, MayUse: anywhere}}, []Size{{1, 3}, {1, 3}, {1, 3}}, []float64{2}},
		"CPUs here, memory there":     {[]*Pods{{Size: Size{1, 1}, Count: 1, MayUse: anywhere}}, []Size{{4, 0.5}, {0.5, 4}}, []float64{1}},
		"exactly":                     {[]*Pods{{Size: Size{0.1, 0}, Count: 3, MayUse: anywhere}}, []Size{{0.3, -1}}, []float64{0}},
		"the largest first":           {[]*Pods{{Size: Size{0, 1}, Count: 2, MayUse: anywhere}, {Size: Size{0, 3}, Count: 1, MayUse: anywhere}}, []Size{{1, 3}, {1, 2}}, []float64{0, 0}},
		"a node that it may not use":  {[]*Pods{{Size: Size{1, 1}, Count: 3, MayUse: func(i int) bool { return i == 0 }}}, []Size{{2, 2}, {9, 9}}, []float64{1}},
	} {
		Fit(c.pods, c.free)
		for i, p := range c.pods {
			if p.Left != c.left[i] {
				t.Errorf("%s: %g of %+v are left, want %g", name, p.Left, p.Size, c.left[i])
			}
		}
	}
}
