package analyze_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

// pods returns replicas of one CPU each, at which a request costs a demand, and then waits 2 ms elsewhere.
func pods(prefix string, n int, from, to, demand float64) []sim.Replica {
	replicas := make([]sim.Replica, n)
	for i := range replicas {
		replicas[i] = sim.Replica{From: from, To: to, Config: sim.Config{Host: fmt.Sprint(prefix, i), Stations: []sim.Station{
			{Name: "limit", Kind: collect.CPUQuota, Demand: demand},
			{Name: "network", Discipline: sim.Delay, Demand: 0.002, Hidden: true},
		}}}
	}
	return replicas
}

// simulateFleet returns the one system that a fleet makes, the same live and as a trace.
func simulateFleet(t *testing.T, minutes int, rate func(float64) float64, replicas ...[]sim.Replica) analyze.System {
	t.Helper()
	fleet := sim.Fleet{Seed: *seed, Duration: time.Duration(minutes) * time.Minute, Interval: 15 * time.Second, Rate: rate, Replicas: slices.Concat(replicas...)}
	samples, err := fleet.Samples()
	if err != nil {
		t.Fatal(err)
	}
	cfg := config.Default()
	cfg.Systems = []config.System{{Name: "web", Match: config.Match{"service": "app"}}}
	trace, live := pipeline.New(cfg, pipeline.Trace), pipeline.New(cfg, pipeline.Live)
	for _, sample := range samples {
		if trace.Add(sample); sample.Time.Before(simStart.Add(fleet.Duration - fleet.Interval)) {
			live.Add(sample)
		}
	}
	trace.Flush()
	systems := trace.Report().Systems
	if len(systems) != 1 {
		t.Fatalf("got %d systems", len(systems))
	}
	within(t, "the live capacity", live.Report().Systems[0].Capacity.MaxThroughput, systems[0].Capacity.MaxThroughput.Or(0), 0.03)
	t.Log(systems[0].Summary)
	return systems[0]
}

func quiet(t *testing.T, s analyze.System) {
	t.Helper()
	if raised := besideForecasts(s); len(raised) > 0 {
		t.Errorf("got %+v", raised)
	}
}

func TestReplicasJoinLeaveRestartAndCarryUnevenLoad(t *testing.T) {
	first, later := pods("old", 3, 0, 900, 0.01), pods("new", 6, 840, 0, 0.01)
	// Of the six, one leaves, one restarts, and one takes twice its share: a third of the load in the end.
	later[0].To, later[1].To, later[2].Weight = 1500, 1800, 2
	restarted := later[1]
	restarted.From, restarted.To = 1805, 0
	s := simulateFleet(t, 45, wave(60, 170, 700), first, later, []sim.Replica{restarted})
	quiet(t, s)
	bottleneck(t, s, "new2/limit", analyze.BasisExtrapolated)
	within(t, "X_max", s.Capacity.MaxThroughput, 300, 0.06)
	within(t, "R₀", s.Capacity.BaseResponseTime, 0.012, 0.08)
	var members []string
	for _, m := range s.Replicas.Members {
		if members = append(members, m.Name); m.Unbalanced != (m.Name == "new2") {
			t.Errorf("got %+v", m)
		}
	}
	if got := strings.Join(members, " "); got != "new1 new2 new3 new4 new5" || len(s.Stations) != 5 {
		t.Errorf("the replicas are %s, with %d stations", got, len(s.Stations))
	}
}

func TestNewReplicasInheritWhatWasLearned(t *testing.T) {
	// The ten have had a minute under a trickle, which alone would tell little.
	rate := func(t float64) float64 { return map[bool]float64{true: wave(40, 120, 600)(t), false: 5}[t < 1200] }
	s := simulateFleet(t, 21, rate, pods("old", 2, 0, 1200, 0.01), pods("new", 10, 1200, 0, 0.01))
	quiet(t, s)
	within(t, "X_max", s.Capacity.MaxThroughput, 1000, 0.05)
	if !strings.HasPrefix(s.Bottleneck.Station, "new") || len(s.Replicas.Members) != 10 {
		t.Errorf("got %+v among %+v", s.Bottleneck, s.Replicas)
	}
}

func TestRolloutsChangeNothing(t *testing.T) {
	var releases [][]sim.Replica
	for i := range 6 {
		releases = append(releases, pods(fmt.Sprint("v", i, "-"), 4, float64(max(0, 400*i-20)), float64(400*(i+1)), 0.01))
	}
	s := simulateFleet(t, 40, wave(80, 200, 900), releases...)
	quiet(t, s)
	within(t, "X_max", s.Capacity.MaxThroughput, 400, 0.05)
	within(t, "R₀", s.Capacity.BaseResponseTime, 0.012, 0.08)
	within(t, "X", s.Observed.Throughput, 143, 0.03)
}

func TestADearerReleaseOnNewReplicas(t *testing.T) {
	s := simulateFleet(t, 28, wave(80, 160, 500), pods("old", 4, 0, 1200, 0.01), pods("new", 4, 1190, 0, 0.015))
	raised := besideForecasts(s)
	if len(raised) != 1 || raised[0].Name != alerts.DemandChanged || raised[0].From.After(simStart.Add(25*time.Minute)) {
		t.Errorf("got %+v", raised)
	}
	within(t, "X_max", s.Capacity.MaxThroughput, 4/0.015, 0.05)
}

func TestOneReplicaOfTwentyChanges(t *testing.T) {
	for name, c := range map[string]struct{ scale, capacity float64 }{"cheaper": {0.5, 2000}, "dearer": {1.5, 2000 / 1.5}} {
		t.Run(name, func(t *testing.T) {
			replicas := pods("p", 20, 0, 0, 0.01)
			replicas[7].Stations[0].Scale = sim.Steps(600, 1, c.scale)
			// The load varies only before the change, so the fit must be kept from then.
			s := simulateFleet(t, 35, sim.Steps(150, 300.0, 600, 1000, 400), replicas)
			quiet(t, s)
			within(t, "X_max", s.Capacity.MaxThroughput, c.capacity, 0.1)
			if hasCaveat(s, "steady-load") || hasCaveat(s, "demand-changed") || c.scale > 1 && s.Bottleneck.Station != "p7/limit" {
				t.Errorf("got %+v with %v", s.Bottleneck, s.Caveats)
			}
		})
	}
}

// Among many replicas one always has more than its share by chance, and that must not set the capacity.
func TestChanceDoesNotPickABottleneck(t *testing.T) {
	s := simulateFleet(t, 10, wave(300, 900, 400), pods("p", 200, 0, 0, 0.05))
	within(t, "X_max", s.Capacity.MaxThroughput, 4000, 0.05)
}

func TestUnequalReplicasPoolTheirEvidence(t *testing.T) {
	small, large := pods("small", 2, 0, 0, 0.01), pods("large", 2, 0, 0, 0.01)
	for i := range large {
		large[i].Stations[0].Servers = 4
	}
	s := simulateFleet(t, 15, wave(60, 200, 400), small, large)
	within(t, "X_max, with a quarter of the load on one CPU", s.Capacity.MaxThroughput, 400, 0.05)
	if !strings.HasPrefix(s.Bottleneck.Station, "small") {
		t.Errorf("got %+v", s.Bottleneck)
	}
}

func TestTimeInCallsIsMeasured(t *testing.T) {
	// A request takes 4 ms of CPU and calls stock twice, for 10 ms each.
	tb, call := newTable(nil), collect.Station{Host: "h", Service: "app", Name: "stock", Kind: collect.Call}
	for _, x := range []float64{20, 40, 60} {
		tb.requests(x, 0.024).cpu(2, 0.004*x).row(call, "", rates{collect.Completions: 2 * x, collect.Residence: 0.02 * x}).repeat(3)
	}
	s := tb.system()
	if len(s.Calls) != 1 || s.Calls[0].System != "stock" || len(s.Stations) != 2 || s.Stations[1].Kind != collect.Call {
		t.Fatalf("got %+v, %+v and %v", s.Calls, s.Stations, s.Caveats)
	}
	within(t, "the time at stations", s.Observed.StationTime, 0.024, exactly)
	if s.Capacity.Low.Or(0) > 200 {
		t.Errorf("nothing shows how much stock can take, yet the interval starts at %v", s.Capacity.Low)
	}
	within(t, "V", s.Calls[0].Visits, 2, exactly)
	within(t, "the time of a call", s.Calls[0].ResponseTime, 0.01, exactly)
}
