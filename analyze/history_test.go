package analyze_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

// A lock that is held for 5 ms saturates at 200 × 0.505 = 101 users. It shows only late in the ramp, and the CPU would allow ten times as many.
func TestTimelineAllowsForABottleneckThatWasFoundLater(t *testing.T) {
	users := []int{10, 30, 50, 70, 90, 130, 200}
	source, err := sim.New(sim.Config{
		Duration: time.Duration(len(users)) * time.Minute, Users: sim.Steps(60, users...), ThinkTime: 0.5,
		Stations: []sim.Station{cpu(2, 0.001), {Name: "lock", Servers: 1, Demand: 0.005, Hidden: true}},
	})
	if err != nil {
		t.Fatal(err)
	}
	cfg := config.Default()
	cfg.ThinkTime = new(500 * time.Millisecond)
	p := pipeline.New(cfg, pipeline.Trace)
	for sample, err := source.Next(t.Context()); err == nil; sample, err = source.Next(t.Context()) {
		p.Add(sample)
	}
	p.Flush()
	timeline := p.History(p.Report().Systems[0].Name).Timeline
	for step, n := range users {
		m := timeline[len(timeline)*(2*step+1)/(2*len(users))]
		if want := float64(n) / 101; !(math.Abs(m.LoadRatio.Or(0)/want-1) <= 0.25) {
			t.Errorf("with %d users the chart has %v, want %.2f", n, m.LoadRatio, want)
		}
	}
}

// The 40 replicas of the bottleneck are more stations than a model takes.
func TestModelKeepsTheNextLimitBehindManyReplicas(t *testing.T) {
	cluster := sim.Cluster{Duration: 4 * time.Minute, Workloads: []sim.Workload{
		{Name: "shop/web", Replicas: 1, Demand: 0.004, Rate: wave(20, 80, 240), Calls: []sim.Call{{To: "shop/api", Visits: sim.Constant(1.0)}}},
		{Name: "shop/api", Replicas: 40, Demand: 0.25},
	}}
	p := pipeline.New(config.Default(), pipeline.Trace)
	for _, sample := range cluster.Run().Samples {
		p.Add(sample)
	}
	p.Flush()
	web := p.Report().Systems[1]
	network, _ := p.Model(web.Name)
	if len(web.Ranking) < 2 || web.Ranking[0].System != "shop/api" {
		t.Fatalf("the ranking is %+v", web.Ranking)
	}
	for _, l := range web.Ranking {
		if !slices.ContainsFunc(network.Stations, func(s queueing.Station) bool { return s.Role == l.Role }) {
			t.Errorf("the model has %d stations, and none of %s", len(network.Stations), l.Role)
		}
	}
}
