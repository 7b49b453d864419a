package analyze_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

const gib = 1 << 30

// zones has two nodes of 8 GiB in each of two zones: a1, a2, b1 and b2.
func zones() (nodes []collect.Node) {
	for _, name := range []string{"a1", "a2", "b1", "b2"} {
		nodes = append(nodes, collect.Node{Name: name, Host: name, Zone: name[:1], Memory: 8 * gib})
	}
	return nodes
}

// twoTiers has a front door at 60/s whose pods take 500/s each, and a back end whose four take 50/s each, two of them on a1.
func twoTiers() []sim.Workload {
	return []sim.Workload{
		{Name: "ns/front", Replicas: 2, On: []string{"a2", "b2"}, Demand: 0.002, Rate: sim.Constant(60.0), Calls: []sim.Call{calls("ns/back", 1)}},
		{Name: "ns/back", Replicas: 4, On: []string{"a1", "a1", "a2", "b1"}, Demand: 0.02},
	}
}

func watchNodes(nodes []collect.Node, minutes time.Duration, workloads ...sim.Workload) *pipeline.Pipeline {
	p := pipeline.New(config.Default(), pipeline.Trace)
	for _, sample := range (sim.Cluster{Seed: *seed, Duration: minutes * time.Minute, Workloads: workloads, Nodes: nodes}).Run().Samples {
		p.Add(sample)
	}
	p.Flush()
	return p
}

func blocked(p analyze.Plan, system, words string) bool {
	return slices.ContainsFunc(p.Blockers, func(b analyze.Blocker) bool { return b.System == system && strings.Contains(b.Message, words) })
}

func TestTheWorstLossIsReported(t *testing.T) {
	p := watchNodes(zones(), 10, twoTiers()...)
	losses := systemNamed(t, p, "ns/front").Losses
	if len(losses) != 2 || losses[0].Name != "a1" || losses[1].Name != "a" || losses[0].System != "ns/back" || systemNamed(t, p, "ns/back").Losses != nil {
		t.Fatalf("got %+v", losses)
	}
	within(t, "the capacity without node a1", losses[0].MaxThroughput, 100, 0.08)
	within(t, "the capacity without zone a", losses[1].MaxThroughput, 50, 0.08)
}

func TestAPlanOutlastsALoss(t *testing.T) {
	p := watchNodes(zones(), 10, twoTiers()...)
	// 180/s take 4.5 pods at 80%. Node a1 has 2, and with 7 pods no node needs more. Of two zones, each must have all 5.
	for survive, want := range map[analyze.Failure][2]float64{"": {1, 5}, analyze.ReplicaFailure: {2, 6}, analyze.NodeFailure: {2, 7}, analyze.ZoneFailure: {2, 10}} {
		got, sized := plan(t, p, analyze.Goal{Throughput: 180, Survive: survive})
		if needed := [2]float64{sized["ns/front"].Needed.Or(0), sized["ns/back"].Needed.Or(0)}; needed != want || len(got.Blockers) > 0 {
			t.Errorf("to survive %q: %v replicas, want %v; blockers %v", survive, needed, want, got.Blockers)
		}
	}
}

func TestReplicasOnOneNodeAreNamed(t *testing.T) {
	nodes, workloads := zones(), twoTiers()
	for i := range nodes {
		nodes[i].Zone = ""
	}
	workloads[1].On = []string{"b1"}
	p := watchNodes(nodes, 5, workloads...)
	front := systemNamed(t, p, "ns/front")
	if len(front.Losses) != 1 || front.Losses[0].MaxThroughput.Or(1) != 0 || !strings.Contains(front.Advice[len(front.Advice)-1].Message, "every replica of ns/back") {
		t.Errorf("got %+v and %v", front.Losses, front.Advice)
	}
	if caveats := systemNamed(t, p, "ns/back").Caveats; !slices.ContainsFunc(caveats, func(n collect.Note) bool { return n.Code == "single-node" }) {
		t.Errorf("got %v", caveats)
	}
	if got, _ := plan(t, p, analyze.Goal{Growth: 1, Survive: analyze.NodeFailure}); !blocked(got, "ns/back", "topologySpreadConstraints") {
		t.Errorf("got %v", got.Blockers)
	}
	if _, err := p.Plan(analyze.Goal{Growth: 1, Survive: analyze.ZoneFailure}); err == nil || !strings.Contains(err.Error(), "--metric-labels-allowlist") {
		t.Errorf("with no zones: %v", err)
	}
}

// Pods of 3 GiB leave 2, 5, 5 and 8 GiB free. That is room for six in all, but only four fit.
func TestNewPodsMustFitWhole(t *testing.T) {
	workloads := twoTiers()
	workloads[1].MemoryRequest = 3 * gib
	p := watchNodes(zones(), 10, workloads...)
	if got, sized := plan(t, p, analyze.Goal{Throughput: 300}); sized["ns/back"].Needed.Or(0) != 8 || len(got.Blockers) > 0 {
		t.Errorf("%v replicas, and %v", sized["ns/back"].Needed, got.Blockers)
	}
	if got, _ := plan(t, p, analyze.Goal{Throughput: 340}); !blocked(got, "ns/back", "no room for 1 of the 5 new pods of ns/back. Each needs 3 GiB of memory") {
		t.Errorf("got %v", got.Blockers)
	}
}

// Each pod has room for (1000 − 200)/4 = 200 requests, which stay for a second. Its CPU would take 1,000 a second.
func TestMemoryThatGrowsWithTheLoadIsALimit(t *testing.T) {
	p := watchNodes(nil, 20, sim.Workload{
		Name: "ns/render", Replicas: 2, Demand: 0.001, Delay: 1, Rate: wave(40, 200, 400),
		Memory: func(inFlight float64) float64 { return (200 + 4*inFlight) * 1e6 }, MemoryLimit: 1e9,
	})
	s := systemNamed(t, p, "ns/render")
	if within(t, "the capacity", s.Capacity.MaxThroughput, 400, 0.15); s.Bottleneck.Kind != collect.Memory || len(s.Alerts) > 1 || s.Memory.TimeToLimit.IsKnown() {
		t.Errorf("got %+v, %+v and %+v", s.Bottleneck, s.Memory, s.Alerts)
	}
	if _, sized := plan(t, p, analyze.Goal{Throughput: 700}); sized["ns/render"].Needed.Or(0) != 5 {
		t.Errorf("got %+v", sized)
	}
}
