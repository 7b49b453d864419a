package properties

import (
	"math"
	"testing"

	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/scenario"
)

const (
	// p99Tolerance is the target, and simulatedError the standard error of the simulated p99 that it is checked against.
	p99Tolerance, simulatedError = 0.15, 0.03
	// At 85% load, the p99 of M/M/1 is 15% too high if the capacity is too low by wrongCapacity.
	wrongCapacity = 0.02
)

func TestPredictedPercentiles(t *testing.T) { checkPredictedP99(t, 3, 0.6, 0.74) }

// The simulator needs 800,000 requests for each graph at this load.
func TestLongPredictedPercentiles(t *testing.T) { checkPredictedP99(t, 6, 0.85) }

// checkPredictedP99 predicts the p99 at the front door at some loads, from half an hour at 15% to 50% of the capacity.
// Where the capacity is wrong, which TestGraphs judges, it is enough that the p99 is right at the same share of it.
func checkPredictedP99(t *testing.T, usual int, loads ...float64) {
	forSeeds(t, usual, func(t *testing.T, seed uint64) {
		g := scenario.NewTimedGraph(seed)
		replay := g.Replay(pipeline.Live)
		capacity := systemIn(replay.Until(g.End()), g.System).Capacity.MaxThroughput.Or(0)
		curve := replay.Pipeline.History(g.System).Latencies.Predicted
		predicted := func(throughput float64) float64 {
			whole, part := math.Modf(throughput / curve[1].Throughput)
			return 1 / ((1-part)/curve[int(whole)].P99.Or(0) + part/curve[int(whole)+1].P99.Or(0))
		}
		for _, load := range loads {
			// In M/M/1, the p99 of n requests has a relative standard error of (1+ρ)/(1−ρ)/√(n/100)/ln(100).
			requests := 100 * math.Pow((1+load)/(1-load)/math.Log(100)/simulatedError, 2)
			truth := latency.Quantile(g.Latencies(load*g.Capacity, requests), 0.99).Estimate.Or(0)
			off, offAtShare, capacityOff := predicted(load*g.Capacity)/truth-1, predicted(load*capacity)/truth-1, capacity/g.Capacity-1
			t.Logf("%s at %.0f%%: p99 %+.1f%%, at the same share of the capacity %+.1f%%, capacity %+.1f%%", g.Name, 100*load, 100*off, 100*offAtShare, 100*capacityOff)
			if !(math.Abs(off) <= p99Tolerance || math.Abs(capacityOff) > wrongCapacity && math.Abs(offAtShare) <= p99Tolerance) {
				t.Errorf("%s at %.0f%%: the p99 is predicted as %.3g s, and is %.3g s", g.Name, 100*load, predicted(load*g.Capacity), truth)
			}
		}
	})
}
