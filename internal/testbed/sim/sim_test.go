package sim

import (
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
)

func within(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance*math.Abs(want)) {
		t.Errorf("%s = %g, want %g within %g", what, got, want, tolerance)
	}
}

func run(t *testing.T, c Config) Summary {
	t.Helper()
	s, err := Run(c)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

// record returns every series of a simulation, by "station/class/quantity".
func record(t testing.TB, c Config) map[string][]float64 {
	t.Helper()
	source, err := New(c)
	if err != nil {
		t.Fatal(err)
	}
	series := map[string][]float64{}
	for {
		sample, err := source.Next(t.Context())
		if errors.Is(err, io.EOF) {
			return series
		} else if err != nil {
			t.Fatal(err)
		}
		for _, r := range sample.Readings {
			key := r.Series.Station.Name + "/" + r.Series.Class + "/" + r.Series.Quantity.String()
			series[key] = append(series[key], r.Value)
		}
	}
}

func TestDistributionsHaveTheirMoments(t *testing.T) {
	for name, c := range map[string]struct {
		draw Distribution
		scv  float64
	}{
		"deterministic": {Deterministic, 0}, "exponential": {Exponential, 1}, "erlang": {Erlang(4), 0.25},
		"hyperexponential": {Hyperexponential(4), 4}, "lognormal": {Lognormal(1), 1},
		// On [1, 10] with shape 1 the mean is ln(10)/0.9 and the second moment 10.
		"pareto 1": {BoundedPareto(1, 10), 10*0.9*0.9/(math.Ln10*math.Ln10) - 1},
		// With shape 2 they are 1.8/0.99 and 2·ln(10)/0.99.
		"pareto 2": {BoundedPareto(2, 10), 2*math.Ln10*0.99/(1.8*1.8) - 1},
	} {
		r := rand.New(rand.NewPCG(1, 2))
		const n = 300_000
		var sum, squares float64
		for range n {
			x := c.draw(r)
			sum, squares = sum+x, squares+x*x
		}
		within(t, name+" mean", sum/n, 1, 0.01)
		within(t, name+" second moment", squares/n, 1+c.scv, 0.04)
	}
}

func TestBatchOfFixedJobs(t *testing.T) {
	// Six jobs of 1 s on two servers: two a second, 3 s each.
	s := run(t, Config{Duration: 1000 * time.Second, Users: Constant(6), Stations: []Station{{Demand: 1, Servers: 2, Service: Deterministic}}})
	within(t, "throughput", s.Throughput, 2, 1e-9)
	within(t, "response time", s.ResponseTime, 3, 1e-9)
	within(t, "utilization", s.Stations[0].Utilization, 1, 1e-9)
	within(t, "in station", s.Stations[0].InStation, 6, 1e-9)
}

func TestBusyAccruesDuringALongJob(t *testing.T) {
	got := record(t, Config{Duration: 15 * time.Second, Users: Constant(1), Stations: []Station{
		{Name: "disk", Kind: collect.Disk, Demand: 12, Service: Deterministic, HideServers: true},
		{Name: "lock", Demand: 1, Service: Deterministic, Hidden: true},
	}})
	want := map[string][]float64{
		"//completions": {0, 0, 0, 1}, "//residence": {0, 0, 0, 13}, "//in_flight": {1, 1, 1, 1},
		"disk//busy": {0, 5, 10, 14}, "disk//completions": {0, 0, 0, 1}, "disk//residence": {0, 0, 0, 12},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestFunctionsOfTime(t *testing.T) {
	c := Config{
		Duration: 4000 * time.Second, Interval: 2000 * time.Second, Rate: Steps(2000, 10.0, 20),
		Classes:  []Class{{Name: "a"}, {Name: "b", Share: Steps(2000, 0.0, 1), Demands: map[string]float64{"cpu": 0.03}}},
		Stations: []Station{{Name: "cpu", Servers: 2, Demand: 0.01, Scale: Steps(2000, 1.0, 2), Background: Constant(0.25)}},
	}
	got := record(t, c)
	busy, b := got["cpu//busy"], got["/b/completions"]
	within(t, "busy at first", busy[1]/2000, 10*0.01+0.25, 0.03)
	within(t, "busy later", (busy[2]-busy[1])/2000, 10*0.02+10*0.06+0.25, 0.03)
	within(t, "class b at first", b[1], 0, 0)
	within(t, "class b later", b[2]/2000, 10, 0.03)

	if !reflect.DeepEqual(got, record(t, c)) {
		t.Error("one seed gave two runs")
	}
	if c.Seed++; reflect.DeepEqual(got, record(t, c)) {
		t.Error("two seeds gave one run")
	}
}

func TestUsersComeAndGo(t *testing.T) {
	got := record(t, Config{
		Duration: 290 * time.Second, Interval: 95 * time.Second, Users: Steps(100, 5, 20, 2), ThinkTime: 1,
		ReportUsers: true, Stations: []Station{{Demand: 0.01}},
	})["//users"]
	if want := []float64{5, 5, 20, 2}; !reflect.DeepEqual(got, want) {
		t.Errorf("users = %v, want %v", got, want)
	}
}

func TestBurstsKeepTheMeanRateAndLengthenTheQueue(t *testing.T) {
	c := Config{Duration: 5 * time.Hour, Rate: Constant(10.0), Stations: []Station{{Demand: 0.03}}}
	smooth := run(t, c)
	c.Burst = Burst{On: 1, Off: 3, Quiet: 0.1}
	bursty := run(t, c)
	within(t, "throughput", bursty.Throughput, 10, 0.04)
	if bursty.Stations[0].Wait < 3*smooth.Stations[0].Wait {
		t.Errorf("wait is %g with bursts and %g without", bursty.Stations[0].Wait, smooth.Stations[0].Wait)
	}
}

func TestBadConfigs(t *testing.T) {
	one := []Station{{Name: "cpu", Demand: 1}}
	for want, c := range map[string]Config{
		"give one load":     {Duration: 1, Stations: one},
		"above zero":        {Users: Constant(1), Stations: one},
		"has no demand":     {Duration: 1, Users: Constant(1)},
		"is no station":     {Duration: 1, Users: Constant(1), Stations: one, Classes: []Class{{Demands: map[string]float64{"x": 1}}}},
		"retry without end": {Duration: 1, Users: Constant(2), Stations: []Station{{Demand: 1, Capacity: 1}}},
	} {
		if _, err := Run(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

// BenchmarkWeek simulates a week at 10 requests a second through two stations.
func BenchmarkWeek(b *testing.B) {
	for b.Loop() {
		_, err := Run(Config{Duration: 7 * 24 * time.Hour, Rate: Constant(10.0), Stations: []Station{{Demand: 0.5, Servers: 8}, {Demand: 0.03}}})
		if err != nil {
			b.Fatal(err)
		}
	}
}
