package analyze_test

import (
	"context"
	"flag"
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

var seed = flag.Uint64("seed", 0, "another seed for the simulated workloads")

var simStart = time.Date(2026, 1, 5, 0, 0, 0, 0, time.UTC)

func simulate(t testing.TB, c sim.Config) analyze.System {
	t.Helper()
	source, err := sim.New(c)
	if err != nil {
		t.Fatal(err)
	}
	cfg := config.Default()
	if c.Users != nil {
		cfg.ThinkTime = new(time.Duration(c.ThinkTime * float64(time.Second)))
	}
	p := pipeline.New(cfg, pipeline.Trace)
	for {
		sample, err := source.Next(context.Background())
		if err != nil {
			break
		}
		p.Add(sample)
	}
	p.Flush()
	return p.Report().Systems[0]
}

// wave swings between low and high, starting at low.
func wave(low, high, period float64) func(float64) float64 {
	return func(t float64) float64 { return low + (high-low)*(1-math.Cos(2*math.Pi*t/period))/2 }
}

// A workload is one way of loading a CPU whose capacity is given.
type workload struct {
	name       string
	servers    int
	closed     bool
	burst      sim.Burst
	service    sim.Distribution
	background float64
}

var workloads = []workload{
	{name: "open, 1 server", servers: 1},
	{name: "closed, 4 servers, background", servers: 4, closed: true, background: 0.15},
	{name: "open, 64 servers, background", servers: 64, background: 0.1},
	{name: "bursty, 8 servers", servers: 8, burst: sim.Burst{On: 2, Off: 4, Quiet: 0.4}},
	{name: "heavy tail, 2 servers, background", servers: 2, service: sim.BoundedPareto(1.5, 200), background: 0.1},
}

// config returns a system whose requests cost 0.4, 1 and 2 times a mean that gives it the capacity, in a moving mix.
func (w workload) config(seed uint64, capacity float64, load func(float64) float64) (sim.Config, map[string]float64) {
	m := float64(w.servers)
	mean := m * (1 - w.background) / capacity
	demands := map[string]float64{"/cheap": 0.4 * mean, "/usual": mean, "/dear": 2 * mean}
	c := sim.Config{
		Seed: seed, Burst: w.burst,
		Stations: []sim.Station{{
			Name: "cpu", Kind: collect.CPU, Servers: w.servers, Demand: mean, Service: w.service,
			Background: sim.Constant(w.background * m), BackgroundJob: mean,
		}},
		Classes: []sim.Class{
			{Name: "/cheap", Share: wave(0.2, 0.8, 700), Demands: map[string]float64{"cpu": demands["/cheap"]}},
			{Name: "/usual", Share: wave(0.1, 0.7, 450)},
			{Name: "/dear", Share: wave(0.1, 0.35, 1100), Demands: map[string]float64{"cpu": demands["/dear"]}},
		},
	}
	if w.closed {
		c.ThinkTime = 5
		c.Users = func(t float64) int { return int(load(t) * capacity * (5 + mean)) }
	} else {
		c.Rate = func(t float64) float64 { return load(t) * capacity }
	}
	return c, demands
}

func TestClassDemandsWithinFivePercent(t *testing.T) {
	for i, w := range workloads {
		t.Run(w.name, func(t *testing.T) {
			t.Parallel()
			c, demands := w.config(*seed+uint64(i), 500, wave(0.1, 0.55, 1700))
			c.Duration = 2 * time.Hour
			s := simulate(t, c)
			if len(s.Classes) != len(demands) {
				t.Fatalf("got %d classes, want %d", len(s.Classes), len(demands))
			}
			for _, class := range s.Classes {
				miss := class.Demands["cpu"].Or(math.NaN())/demands[class.Name] - 1
				t.Logf("%s: %+.1f%%", class.Name, 100*miss)
				if !(math.Abs(miss) <= 0.05) {
					t.Errorf("the demand of %s is off by %.1f%%", class.Name, 100*miss)
				}
			}
			if len(besideForecasts(s)) > 0 {
				t.Errorf("a moving mix and load raised %+v", s.Alerts)
			}
		})
	}
}

func TestDemandStepIsReportedWithinFiveMinutes(t *testing.T) {
	const stepAt = 3600
	for i, w := range workloads {
		t.Run(w.name, func(t *testing.T) {
			t.Parallel()
			c, _ := w.config(*seed+uint64(i), 200, wave(0.2, 0.5, 1500))
			c.Duration = 80 * time.Minute
			c.Stations[0].Scale = sim.Steps(stepAt, 1, 1.25)
			s := simulate(t, c)
			if s.Alerts = besideForecasts(s); len(s.Alerts) != 1 || s.Alerts[0].Name != alerts.DemandChanged {
				t.Fatalf("got alerts %+v, want one DemandChanged", s.Alerts)
			}
			after := s.Alerts[0].From.Sub(simStart) - stepAt*time.Second
			t.Logf("after %s: %s", after, s.Alerts[0].Message)
			if after < 0 || after > 5*time.Minute {
				t.Errorf("it fired %s after the step", after)
			}
		})
	}
}

func TestNoFalseAlertInAWeek(t *testing.T) { wantQuietWeeks(t, 0, 1) }

func TestLongNoFalseAlertInAWeek(t *testing.T) { wantQuietWeeks(t, 1, len(workloads)) }

// wantQuietWeeks simulates a week of each of workloads[from:to].
func wantQuietWeeks(t *testing.T, from, to int) {
	for i := from; i < to; i++ {
		w := workloads[i]
		t.Run(w.name, func(t *testing.T) {
			t.Parallel()
			// With the background and the dearest mix the CPU peaks near 60%.
			c, _ := w.config(*seed+uint64(i), 30, wave(0.05, (0.6-w.background)/(1-w.background)/1.2, 86400))
			c.Duration, c.Interval = 7*24*time.Hour, 10*time.Second
			s := simulate(t, c)
			if len(s.Alerts) > 0 {
				t.Errorf("%d false alerts, first %+v", len(s.Alerts), s.Alerts[0])
			}
			if s.Bottleneck == nil || s.Bottleneck.Station != "cpu" {
				t.Errorf("the bottleneck is %+v", s.Bottleneck)
			}
			t.Log(s.Summary)
		})
	}
}

func within(t *testing.T, what string, got collect.Value, want, tolerance float64) {
	t.Helper()
	if x, ok := got.Get(); !ok || math.Abs(x-want) > tolerance*math.Abs(want) {
		t.Errorf("%s = %v, want %g within %g%%", what, got, want, 100*tolerance)
	}
}

func cpu(servers int, demand float64) sim.Station {
	return sim.Station{Name: "cpu", Kind: collect.CPU, Servers: servers, Demand: demand}
}

func alertNames(s analyze.System) (names []string) {
	for _, e := range s.Alerts {
		names = append(names, e.Name)
	}
	return names
}

// besideForecasts leaves out the forecasts that a fast swing of load rightly raises.
func besideForecasts(s analyze.System) []analyze.Episode {
	return slices.DeleteFunc(slices.Clone(s.Alerts), func(e analyze.Episode) bool { return e.Name == alerts.KneeForecast })
}

func hasCaveat(s analyze.System, code string) bool {
	for _, n := range s.Caveats {
		if n.Code == code {
			return true
		}
	}
	return false
}

func TestIdlenessKeepsThePeak(t *testing.T) {
	s := simulate(t, sim.Config{
		Duration: 24 * time.Hour, Stations: []sim.Station{cpu(2, 0.01)},
		Rate: sim.Steps(120, 40, 80, 120, 0.0),
	})
	within(t, "capacity", s.Capacity.MaxThroughput, 200, 0.05)
}

func TestHiddenStation(t *testing.T) {
	for _, servers := range []int{1, 4, 16} {
		for _, top := range []float64{0.9, 2} {
			t.Run(fmt.Sprintf("%d servers, up to %g of the knee", servers, top), func(t *testing.T) {
				hold := float64(servers) / 200
				knee := 200 * (0.5 + hold)
				var users []int
				for _, load := range []float64{0.1, 0.3, 0.5, 0.7, 0.9, 1.3, 2} {
					if load <= top {
						users = append(users, int(load*knee))
					}
				}
				s := simulate(t, sim.Config{
					Duration: time.Duration(len(users)) * time.Minute, Users: sim.Steps(60, users...), ThinkTime: 0.5,
					Stations: []sim.Station{cpu(2, 0.001), {Name: "lock", Servers: servers, Demand: hold, Hidden: true}},
				})
				t.Log(s.Summary, s.Stations[0].Servers)
				if top < 1 && servers > 4 {
					// So many servers barely queue at 90%; the interval must still hold the truth.
					if c := s.Capacity; c.Low.Or(201) > 200 || c.High.Or(0) < 200 {
						t.Errorf("the interval is %v to %v", c.Low, c.High)
					}
					return
				}
				if s.Bottleneck.Kind != collect.Unmeasured {
					t.Fatalf("the bottleneck is %+v", s.Bottleneck)
				}
				within(t, "capacity", s.Capacity.MaxThroughput, 200, 0.15)
				within(t, "servers", s.Stations[0].Servers, float64(servers), 0.3)
			})
		}
	}
}

func TestSlowSpellIsNoLimit(t *testing.T) {
	backEnd := sim.Station{Name: "api", Discipline: sim.Delay, Demand: 0.05, Hidden: true, Scale: sim.Steps(600, 1.0, 1, 1, 4, 1)}
	s := simulate(t, sim.Config{Duration: time.Hour, Rate: sim.Constant(100.0), Stations: []sim.Station{cpu(2, 0.004), backEnd}})
	if len(s.Alerts) > 0 || s.Bottleneck.Station != "cpu" {
		t.Errorf("got %s, with %+v", s.Summary, s.Alerts)
	}
}

func TestGentleSlowdownIsNoLimit(t *testing.T) {
	load := wave(20, 200, 3600)
	backEnd := sim.Station{Name: "api", Discipline: sim.Delay, Demand: 0.1, Hidden: true, Scale: func(t float64) float64 { return 1 + load(t)/400 }}
	s := simulate(t, sim.Config{Duration: 3 * time.Hour, Rate: load, Stations: []sim.Station{cpu(2, 0.004), backEnd}})
	if len(besideForecasts(s)) > 0 {
		t.Errorf("got %s, with %+v", s.Summary, s.Alerts)
	}
}

func TestOtherWorkIsNoChangeOfDemand(t *testing.T) {
	station := cpu(4, 0.01)
	station.Background = sim.Steps(3000, 0.2, 1)
	s := simulate(t, sim.Config{Duration: 80 * time.Minute, Rate: wave(60, 160, 400), Stations: []sim.Station{station}})
	if len(s.Alerts) > 0 {
		t.Errorf("got %+v", s.Alerts)
	}
	within(t, "background", s.Stations[0].Background, 1, 0.15)
	within(t, "capacity", s.Capacity.MaxThroughput, 300, 0.05)
}

func TestForecast(t *testing.T) {
	// From 20/s the load rises by 1/s a minute, and would reach the capacity of 100/s after 80 minutes.
	rising := simulate(t, sim.Config{
		Duration: 40 * time.Minute, Rate: func(t float64) float64 { return 20 + t/60 }, Stations: []sim.Station{cpu(1, 0.01)},
	})
	if names := alertNames(rising); len(names) != 1 || names[0] != alerts.KneeForecast {
		t.Errorf("a steady rise raised %v", names)
	}
	within(t, "time to the knee", rising.Capacity.TimeToKnee, 40*60, 0.15)

	jump := simulate(t, sim.Config{Duration: time.Hour, Rate: sim.Steps(1500, 20.0, 60), Stations: []sim.Station{cpu(1, 0.01)}})
	if len(jump.Alerts) > 0 {
		t.Errorf("one jump raised %+v", jump.Alerts)
	}
}

func TestSteadyLoadSaysSo(t *testing.T) {
	station := cpu(2, 0.005)
	station.Background = sim.Constant(0.3)
	s := simulate(t, sim.Config{Duration: 20 * time.Minute, Rate: sim.Constant(100.0), Stations: []sim.Station{station}})
	// All 0.8 busy CPUs are charged to 100 requests a second. The truth, 340/s, is inside the interval.
	within(t, "capacity", s.Capacity.MaxThroughput, 250, 0.05)
	if !hasCaveat(s, "steady-load") || s.Capacity.High.Or(0) < 340 {
		t.Errorf("got %s with caveats %v", s.Summary, s.Caveats)
	}
}

func TestOverloadIsAnImbalance(t *testing.T) {
	s := simulate(t, sim.Config{
		Duration: 20 * time.Minute, Rate: sim.Steps(300, 50.0, 125), ReportArrivals: true, Stations: []sim.Station{cpu(1, 0.01)},
	})
	for _, e := range s.Alerts {
		if e.To != nil {
			t.Errorf("%s ended while the backlog grew", e.Name)
		}
	}
	if names := alertNames(s); len(names) != 3 || s.FlowBalance.Status != "unbalanced" {
		t.Errorf("got %v and flow %+v", names, s.FlowBalance)
	}
	within(t, "capacity", s.Capacity.MaxThroughput, 100, 0.05)
}

func BenchmarkWeek(b *testing.B) {
	c, _ := workloads[1].config(1, 30, wave(0.05, 0.5, 86400))
	c.Duration = 7 * 24 * time.Hour
	for b.Loop() {
		simulate(b, c)
	}
}
