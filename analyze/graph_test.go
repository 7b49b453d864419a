package analyze_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

func calls(to string, visits float64) sim.Call { return sim.Call{To: to, Visits: sim.Constant(visits)} }

func runCluster(minutes int, workloads ...sim.Workload) sim.ClusterRun {
	return sim.Cluster{Seed: *seed, Duration: time.Duration(minutes) * time.Minute, Workloads: workloads}.Run()
}

func watchCluster(cfg config.Config, minutes int, workloads ...sim.Workload) *pipeline.Pipeline {
	p := pipeline.New(cfg, pipeline.Trace)
	for _, sample := range runCluster(minutes, workloads...).Samples {
		p.Add(sample)
	}
	p.Flush()
	return p
}

func systemNamed(t *testing.T, p *pipeline.Pipeline, name string) analyze.System {
	t.Helper()
	systems := p.Report().Systems
	i := slices.IndexFunc(systems, func(s analyze.System) bool { return s.Name == name })
	if i < 0 {
		t.Fatalf("no system is named %s", name)
	}
	t.Log(systems[i].Summary)
	return systems[i]
}

func limitedBy(t *testing.T, s analyze.System, system string, capacity float64) {
	t.Helper()
	if s.Bottleneck == nil || s.Bottleneck.System != system {
		t.Fatalf("%s is limited by %+v, not by %s", s.Name, s.Bottleneck, system)
	}
	within(t, "the capacity of "+s.Name, s.Capacity.MaxThroughput, capacity, 0.05)
	if c := s.Capacity; c.Low.Or(0) > capacity || c.High.Or(0) < capacity {
		t.Errorf("%v to %v does not hold %v", c.Low, c.High, capacity)
	}
}

// randomGraph has shared callees, fan-out in parallel, a second front door, and now and then a call back up. The first workload's rate is left to set.
func randomGraph(r *rand.Rand) []sim.Workload {
	workloads := make([]sim.Workload, 3+r.IntN(6))
	for i := range workloads {
		workloads[i] = sim.Workload{Name: fmt.Sprint("ns/w", i), Replicas: 1 + r.IntN(4), Demand: 0.004 + 0.02*r.Float64(), Parallel: r.IntN(3) == 0}
		for _, caller := range r.Perm(i)[:min(i, 1+r.IntN(2))] {
			workloads[caller].Calls = append(workloads[caller].Calls, calls(workloads[i].Name, 0.2+r.Float64()))
		}
	}
	if last := &workloads[len(workloads)-1]; r.IntN(2) == 0 {
		last.Calls = append(last.Calls, calls("ns/w1", 0.05))
	}
	return append(workloads, sim.Workload{Name: "ns/other", Demand: 0.01, Rate: sim.Constant(6.0), Calls: []sim.Call{calls("ns/w2", 1)}})
}

// stableLimit finds in the simulator the rate at the first workload at which some workload's CPUs are full, from the work
// done at two rates that it carries.
func stableLimit(workloads []sim.Workload) (limit float64, system string) {
	const minutes, rate = 20, 40
	work := func(rate float64) map[string]float64 {
		light := slices.Clone(workloads)
		for i := range light {
			light[i].Demand /= 100
		}
		light[0].Rate = sim.Constant(rate)
		return runCluster(minutes, light...).Completions
	}
	idle, loaded := work(0), work(rate)
	for _, w := range workloads[:len(workloads)-1] {
		x := rate * (60*minutes*float64(w.Replicas)/w.Demand - idle[w.Name]) / (loaded[w.Name] - idle[w.Name])
		if system == "" || x < limit {
			limit, system = x, w.Name
		}
	}
	return limit, system
}

func TestRandomGraphsAgreeWithTheSimulator(t *testing.T) { checkRandomGraphs(t, 0, 3) }

func TestLongRandomGraphsAgreeWithTheSimulator(t *testing.T) { checkRandomGraphs(t, 3, 12) }

func checkRandomGraphs(t *testing.T, from, to uint64) {
	for i := from; i < to; i++ {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			t.Parallel()
			workloads := randomGraph(rand.New(rand.NewPCG(*seed, i)))
			limit, system := stableLimit(workloads)
			workloads[0].Rate = wave(0.1*limit, 0.5*limit, 1000)
			s := systemNamed(t, watchCluster(config.Default(), 60, workloads...), "ns/w0")
			t.Logf("off by %+.1f%%", 100*(s.Capacity.MaxThroughput.Or(0)/limit-1))
			quiet(t, s)
			within(t, "the capacity", s.Capacity.MaxThroughput, limit, 0.05)
			if c := s.Capacity; c.Low.Or(0) > limit || c.High.Or(0) < limit {
				t.Errorf("%v to %v does not hold %v", c.Low, c.High, limit)
			}
			if !slices.ContainsFunc(s.Ranking, func(l analyze.Limit) bool {
				return l.System == system && l.MaxThroughput.Or(0) < 1.1*s.Capacity.MaxThroughput.Or(0)
			}) {
				t.Errorf("%s gives out first, and the ranking is %+v", system, s.Ranking)
			}
		})
	}
}

// shop is a front door that can take 150 requests a second: stock, two calls down, gives out at 300.
func shop(rate func(float64) float64) []sim.Workload {
	return []sim.Workload{
		{Name: "ns/checkout", Replicas: 2, Demand: 0.002, Workers: 16, Rate: rate, Calls: []sim.Call{calls("ns/cart", 1)}},
		{Name: "ns/cart", Replicas: 2, Demand: 0.004, Calls: []sim.Call{calls("ns/stock", 2)}},
		{Name: "ns/stock", Replicas: 3, Demand: 0.01},
	}
}

func TestOnlyTheSystemThatIsFullAlerts(t *testing.T) {
	p := watchCluster(config.Default(), 24, shop(sim.Steps(180, 30.0, 60, 45, 75, 100, 130, 155))...)
	for _, caller := range []string{"ns/checkout", "ns/cart"} {
		s := systemNamed(t, p, caller)
		if quiet(t, s); s.Bottleneck.System != "ns/stock" || s.Capacity.LoadRatio.Or(0) < 0.9 {
			t.Errorf("%s has a load ratio of %v, by %+v", caller, s.Capacity.LoadRatio, s.Bottleneck)
		}
	}
	raised := systemNamed(t, p, "ns/stock").Alerts
	if !slices.ContainsFunc(raised, func(e analyze.Episode) bool {
		return e.Name == alerts.ApproachingKnee && strings.Contains(e.Message, "ns/checkout")
	}) {
		t.Errorf("no alert of stock names its front door: %+v", raised)
	}
}

func TestAnAlertNamesACallerThatCameAfterIt(t *testing.T) {
	workloads, cfg := shop(sim.Steps(180, 30.0, 60, 100, 145, 145, 145)), config.Default()
	workloads[1].Quiet = true
	p, samples := pipeline.New(cfg, pipeline.Live), runCluster(18, workloads...).Samples
	namesDoor := func() bool {
		return slices.ContainsFunc(p.Firing(), func(a alerts.Alert) bool { return a.System == "ns/stock" && strings.Contains(a.Message, "ns/checkout") })
	}
	last := len(samples) * 17 / 18
	for _, sample := range samples[:last*9/10] {
		p.Add(sample)
	}
	if len(p.Firing()) == 0 || namesDoor() {
		t.Fatalf("before the call is known: %+v", p.Firing())
	}
	cfg.Calls = []config.Call{{From: "ns/cart", To: "ns/stock", Visits: 2}}
	p.Reconfigure(cfg)
	for _, sample := range samples[last*9/10 : last] {
		p.Add(sample)
	}
	if !namesDoor() {
		t.Errorf("after it is declared: %+v", p.Firing())
	}
}

func TestDeclaredCallsCarryCapacity(t *testing.T) {
	workloads, cfg := shop(wave(20, 75, 600)), config.Default()
	workloads[1].Quiet, cfg.Calls = true, []config.Call{{From: "ns/cart", To: "ns/stock", Visits: 2}}
	limitedBy(t, systemNamed(t, watchCluster(cfg, 30, workloads...), "ns/checkout"), "ns/stock", 150)
	if s := systemNamed(t, watchCluster(config.Default(), 30, workloads...), "ns/cart"); len(s.Calls) > 0 || s.Bottleneck.System != "ns/cart" {
		t.Errorf("a call was assumed from rates that merely follow each other: %+v", s.Calls)
	}
}

func TestACalleeThatNobodyMeasuresIsNamed(t *testing.T) {
	workloads := shop(sim.Steps(180, 20.0, 50, 80, 110, 130))
	workloads[2].Hidden = true
	s := systemNamed(t, watchCluster(config.Default(), 15, workloads...), "ns/cart")
	if s.Bottleneck.Station != "ns/stock" {
		t.Errorf("got %+v", s.Bottleneck)
	}
	within(t, "the capacity", s.Capacity.MaxThroughput, 150, 0.15)
}

func TestMoreCallsAfterAReleaseAreAChangeOfDemand(t *testing.T) {
	workloads := shop(wave(15, 30, 400))
	workloads[1].Calls[0].Visits = sim.Steps(1200, 2.0, 5)
	p := watchCluster(config.Default(), 30, workloads...)
	limitedBy(t, systemNamed(t, p, "ns/checkout"), "ns/stock", 60)
	raised := besideForecasts(systemNamed(t, p, "ns/cart"))
	if len(raised) != 1 || raised[0].Name != alerts.DemandChanged || !strings.Contains(raised[0].Message, "calls") {
		t.Errorf("got %+v", raised)
	}
	t.Log(raised)
	quiet(t, systemNamed(t, p, "ns/stock"))
}

func TestVisitsThatMoveWithLoad(t *testing.T) {
	// Retries add calls as the load rises, and a cache saves some. Either way V is 2 at 50 requests a second.
	for name, slope := range map[string]float64{"retries": 0.004, "a cache": -0.004} {
		rate := wave(20, 90, 900)
		workloads := shop(rate)
		workloads[1].Calls[0].Visits = func(t float64) float64 { return 2 + slope*(rate(t)-50) }
		limit := 100.0
		for range 50 {
			limit = 300 / (2 + slope*(limit-50))
		}
		s := systemNamed(t, watchCluster(config.Default(), 45, workloads...), "ns/checkout")
		t.Logf("%s: %v for %v", name, s.Capacity.MaxThroughput, limit)
		// The cache saves far more at the limit than its trend at light load tells, which the interval does not reach.
		if c := s.Capacity; c.Low.Or(0) > limit || slope > 0 && c.High.Or(0) < limit || (c.MaxThroughput.Or(0) < 150) != (slope > 0) {
			t.Errorf("%s: %v (%v to %v) for %v", name, c.MaxThroughput, c.Low, c.High, limit)
		}
	}
}

func TestTheLimitIsFoundAmongManySystems(t *testing.T) {
	// The front door calls 70 roomy services, and through a chain of rare calls one that takes 20 a second.
	workloads := []sim.Workload{{Name: "ns/front", Demand: 0.001, Rate: wave(4, 8, 200)}}
	for i := range 70 {
		workloads = append(workloads, sim.Workload{Name: fmt.Sprint("ns/leaf", i), Demand: 0.002})
		workloads[0].Calls = append(workloads[0].Calls, calls(workloads[i+1].Name, 1))
	}
	workloads[0].Calls = append(workloads[0].Calls, calls("ns/a", 0.5))
	workloads = append(workloads, sim.Workload{Name: "ns/a", Demand: 0.001, Calls: []sim.Call{calls("ns/b", 1)}},
		sim.Workload{Name: "ns/b", Demand: 0.001, Calls: []sim.Call{calls("ns/slow", 2)}}, sim.Workload{Name: "ns/slow", Demand: 0.05})
	s := systemNamed(t, watchCluster(config.Default(), 10, workloads...), "ns/front")
	if s.Bottleneck == nil || s.Bottleneck.System != "ns/slow" {
		t.Fatalf("got %+v", s.Bottleneck)
	}
	within(t, "the capacity", s.Capacity.MaxThroughput, 20, 0.15)
}
