package analyze_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

func plan(t *testing.T, p *pipeline.Pipeline, goal analyze.Goal) (analyze.Plan, map[string]analyze.Workload) {
	t.Helper()
	plan, err := p.Plan(goal)
	if err != nil {
		t.Fatal(err)
	}
	t.Log(plan.Summary, plan.Blockers, plan.Caveats)
	byName := map[string]analyze.Workload{}
	for _, w := range plan.Workloads {
		if byName[w.System] = w; w.Low.Or(0) > w.Needed.Or(0) || w.High.Or(0) < w.Needed.Or(0) {
			t.Errorf("got %+v", w)
		}
	}
	return plan, byName
}

// applied returns the mean response time of the shop with a plan's replicas, at a rate that it must carry.
func applied(t *testing.T, sized map[string]analyze.Workload, rate float64) float64 {
	t.Helper()
	workloads := shop(sim.Constant(rate))
	for i, w := range workloads {
		workloads[i].Replicas = int(sized[w.Name].Needed.Or(0))
	}
	run := runCluster(5, workloads...)
	within(t, "the throughput under the plan", collect.Known(run.Completions["ns/checkout"]/300), rate, 0.02)
	return run.Residence["ns/checkout"] / run.Completions["ns/checkout"]
}

func TestAPlanCarriesItsTarget(t *testing.T) {
	p := watchCluster(config.Default(), 30, shop(wave(20, 75, 600))...)
	got, sized := plan(t, p, analyze.Goal{Throughput: 460})
	if sized["ns/stock"].Needed.Or(0) != 12 || sized["ns/cart"].Needed.Or(0) != 3 || len(got.Blockers) > 0 || got.Order[0].System != "ns/stock" {
		t.Errorf("got %+v", got)
	}
	within(t, "the throughput at which stock gives out", got.Order[0].Throughput, 150, 0.05)
	if sized["ns/checkout"].Needed.Or(0) <= 2 {
		t.Error("checkout's workers wait for busier callees under the plan, and two pods have too few")
	}
	within(t, "the response time", got.FrontDoors[0].ResponseTime, applied(t, sized, 460), 0.15)

	const goal = 0.05
	got, faster := plan(t, p, analyze.Goal{Throughput: 460, ResponseTime: goal})
	if r := applied(t, faster, 460); r > 1.05*goal || r < 0.8*goal || got.FrontDoors[0].ResponseTime.Or(1) > goal {
		t.Errorf("it takes %v s, and the plan says %v", r, got.FrontDoors[0].ResponseTime)
	}
	if got, _ := plan(t, p, analyze.Goal{Throughput: 460, ResponseTime: 0.01}); len(got.Blockers) != 1 || !strings.Contains(got.Blockers[0].Message, "with any number of replicas") {
		t.Errorf("got %+v", got.Blockers)
	}
}

func TestAPlanForLessFindsWhatIsOversized(t *testing.T) {
	workloads := shop(wave(20, 75, 600))
	workloads[1].Replicas, workloads[0].Replicas, workloads[0].MaxReplicas = 6, 6, 10
	_, sized := plan(t, watchCluster(config.Default(), 30, workloads...), analyze.Goal{Growth: 1})
	if !sized["ns/cart"].Oversized || sized["ns/stock"].Oversized || sized["ns/checkout"].Oversized {
		t.Errorf("got %+v", sized)
	}
}

func TestWhatReplicasWillNotCure(t *testing.T) {
	workloads := shop(wave(20, 75, 600))
	workloads[1].Workers, workloads[1].MaxReplicas = 20, 4
	workloads[2] = sim.Workload{Name: "ns/stock", Demand: 0.002, Workers: 100, Stateful: true}
	p := watchCluster(config.Default(), 30, workloads...)
	if got, _ := plan(t, p, analyze.Goal{Throughput: 150}); len(got.Blockers) > 0 {
		t.Errorf("got %+v", got.Blockers)
	}
	got, _ := plan(t, p, analyze.Goal{System: "ns/checkout", Throughput: 1100})
	for _, want := range [][3]string{{"ns/cart", "autoscaler", "stops at 4"}, {"ns/stock", "server", "holds state"}, {"ns/stock", "workers", "6 × 20 in ns/cart"}} {
		if !slices.ContainsFunc(got.Blockers, func(b analyze.Blocker) bool {
			return b.System == want[0] && b.Station == want[1] && strings.Contains(b.Message, want[2])
		}) {
			t.Errorf("no blocker says %q", want)
		}
	}
}

func TestAPlanKeepsOtherFrontDoorsLoad(t *testing.T) {
	admin := sim.Workload{Name: "ns/admin", Demand: 0.002, Rate: sim.Constant(50.0), Calls: []sim.Call{calls("ns/stock", 2)}}
	p := watchCluster(config.Default(), 30, append(shop(wave(10, 40, 600)), admin)...)
	limitedBy(t, systemNamed(t, p, "ns/checkout"), "ns/stock", 100)
	_, sized := plan(t, p, analyze.Goal{System: "ns/checkout", Throughput: 200})
	within(t, "stock's load", sized["ns/stock"].Target, 500, 0.04)
	_, sized = plan(t, p, analyze.Goal{Growth: 2})
	within(t, "stock's load when all grows", sized["ns/stock"].Target, 360, 0.08)

	for want, goal := range map[string]analyze.Goal{
		"ns/admin and ns/checkout; name": {Throughput: 200},
		`no system is named "x"`:         {System: "x", Growth: 2},
		"either a throughput":            {Throughput: 1, Growth: 1},
		"between 0 and 1":                {Growth: 2, Utilization: 80},
		"measure at a higher load":       {Growth: 1e9},
	} {
		if _, err := p.Plan(goal); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", goal, err, want)
		}
	}
	if _, err := pipeline.New(config.Default(), pipeline.Live).Plan(analyze.Goal{Growth: 2}); err == nil {
		t.Error("a plan was made from no data")
	}
}

func TestAPlanGivesNoAllClearPastWhatIsNotMeasured(t *testing.T) {
	workloads := shop(wave(10, 25, 600))
	for hidden, want := range map[bool]string{false: "no workload needs more replicas.", true: "but something unmeasured may saturate first."} {
		workloads[2].Hidden = hidden
		if got, _ := plan(t, watchCluster(config.Default(), 30, workloads...), analyze.Goal{Growth: 1.2}); !strings.Contains(got.Summary, want) {
			t.Errorf("want %q in %q", want, got.Summary)
		}
	}
}
