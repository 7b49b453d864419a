package properties

import (
	"flag"
	"math"
	"testing"

	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/scenario"
)

var simulated = flag.Float64("requests", 100_000, "how many requests a simulated percentile rests on")

// From half an hour at 15% to 50% of the capacity, the p99 at the front door is predicted up to 85%.
func TestPredictedPercentiles(t *testing.T) {
	const usual, tolerance = 3, 0.15
	forSeeds(t, usual, func(t *testing.T, seed uint64) {
		g := scenario.NewTimedGraph(seed)
		replay := g.Replay(pipeline.Live)
		front := systemIn(replay.Until(g.End()), g.System)
		curve := replay.Pipeline.History(g.System).Latencies.Predicted
		for _, load := range []float64{0.6, 0.74, 0.85} {
			at := load * g.Capacity / curve[1].Throughput
			i := int(at)
			predicted := 1 / ((1-at+float64(i))/curve[i].P99.Or(0) + (at-float64(i))/curve[i+1].P99.Or(0))
			requests := *simulated * load * load
			truth := latency.Quantile(g.Latencies(load*g.Capacity, requests), 0.99).Estimate.Or(0)
			// The simulated p99 has a standard error of its own, as in M/M/1: 10% at 85% load with the usual requests.
			noise := (1 + load) / (1 - load) / math.Sqrt(requests/100) / math.Log(100)
			t.Logf("%s at %.0f%%: p99 %+.1f%%, capacity %+.1f%%", g.Name, 100*load, 100*(predicted/truth-1), 100*(front.Capacity.MaxThroughput.Or(0)/g.Capacity-1))
			if !(math.Abs(predicted/truth-1) <= tolerance+noise) {
				t.Errorf("%s at %.0f%%: the p99 is predicted as %.3g s, and is %.3g s", g.Name, 100*load, predicted, truth)
			}
		}
	})
}
