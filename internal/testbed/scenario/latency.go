package scenario

import (
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

// NewTimedGraph returns the graph of a seed up to its overload, with histograms of the response times.
func NewTimedGraph(seed uint64) *Graph {
	g := layOut(seed)
	g.Samples = sim.Cluster{Seed: seed, Duration: g.Overload.Sub(Start), Workloads: g.Workloads, ReportHistograms: true}.Run().Samples
	return g
}

// Latencies simulates so many requests at a steady rate, and returns their response times at the front door.
func (g *Graph) Latencies(rate, requests float64) (all []collect.Bucket) {
	const intervals = 20 // of which the first is left out, since the queues fill in it
	workloads := slices.Clone(g.Workloads)
	workloads[0].Rate = sim.Constant(rate)
	interval := time.Duration(requests / rate / (intervals - 1) * float64(time.Second))
	for _, s := range (sim.Cluster{Duration: intervals * interval, Interval: interval, Workloads: workloads, ReportHistograms: true}).Run().Samples {
		if s.Placement.Workload == g.System && s.Time.After(Start.Add(interval)) {
			all = latency.Merge(all, s.Histograms[0].Buckets)
		}
	}
	return all
}
