package openmetrics

import (
	"encoding/json"
	"math"
	"os"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

type expectation struct {
	Requests float64
	Latency  float64 `json:"mean_latency_s"`
	CPUs     float64
	CPUBusy  float64 `json:"cpu_busy"`
	Disk     struct {
		Name string
		Busy float64 `json:"busy_s"`
		IOs  float64
	} `json:"busiest_disk"`
}

func readPublic(t *testing.T, name string) (collect.Sample, analyze.System, expectation) {
	t.Helper()
	text, err := os.ReadFile(testrig.SharedData(t, "public/expected.json"))
	if err != nil {
		t.Fatal(err)
	}
	var answers struct{ Files map[string]json.RawMessage }
	var want expectation
	if err := json.Unmarshal(text, &answers); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(answers.Files["metrics/"+name], &want); err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(testrig.SharedData(t, "public/metrics/"+name))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	samples, err := samplesOf(file, format.Options{})
	if err != nil {
		t.Fatal(err)
	}
	p := pipeline.New(config.Default(), pipeline.Trace)
	for _, s := range samples {
		p.Add(s)
	}
	p.Flush()
	systems := p.Report().Systems
	if len(systems) != 1 {
		t.Fatalf("%d systems", len(systems))
	}
	return samples[0], systems[0], want
}

func near(t *testing.T, what string, got collect.Value, want, tolerance float64) {
	t.Helper()
	if x, ok := got.Get(); !ok || math.Abs(x-want) > tolerance*want {
		t.Errorf("%s is %v, want %g", what, got, want)
	}
}

func total(s collect.Sample, station string, q collect.Quantity) (sum float64) {
	for _, r := range s.Readings {
		if r.Series.Station.Name == station && r.Series.Quantity == q {
			sum += r.Value
		}
	}
	return sum
}

func TestPublicServers(t *testing.T) {
	// Where the published answer selects other series than the presets do, more is the difference in
	// requests, and moreSeconds that in their time, both read off the page.
	for name, differ := range map[string]struct{ more, moreSeconds float64 }{
		"caddy.prom":                 {},
		"traefik-2.2.prom":           {},
		"ingress-nginx-excerpt.prom": {},
		"haproxy-2.3.prom":           {-4130402, 0},     // 1xx, which are WebSockets
		"spring-boot-2.prom":         {-11, -0.5378474}, // under /actuator
		"envoy.prom":                 {-5, -0.00315},    // admin
		// Of the database postgres, which is used for work too.
		"postgres_exporter-excerpt.prom": {738, 0},
	} {
		t.Run(name, func(t *testing.T) {
			_, system, want := readPublic(t, name)
			requests := want.Requests + differ.more
			near(t, "completions", system.Observed.Completions, requests, 1e-6)
			switch {
			case name == "postgres_exporter-excerpt.prom":
				near(t, "errors", system.Observed.Errors, 11153, 0)
				near(t, "response time", system.Observed.ResponseTime, 0.00367008, 1e-3)
			case want.Latency > 0 && requests > 0:
				near(t, "response time", system.Observed.ResponseTime, (want.Latency*want.Requests+differ.moreSeconds)/requests, 1e-4)
			case system.Observed.ResponseTime.IsKnown():
				t.Errorf("response time is %v, want unknown", system.Observed.ResponseTime)
			}
		})
	}
}

func TestPublicRedis(t *testing.T) {
	const own, ownSeconds = 976, 0.022143 // the exporter's INFO, CONFIG and CLIENT
	sample, system, want := readPublic(t, "redis_exporter-excerpt.prom")
	near(t, "completions", system.Observed.Completions, want.Requests-own, 0)
	near(t, "command time", collect.Known(total(sample, "", collect.Busy)), want.Latency*want.Requests-ownSeconds, 1e-4)
	if system.Observed.ResponseTime.IsKnown() || system.Observed.Throughput.IsKnown() {
		t.Errorf("got %+v", system.Observed)
	}
}

func TestPublicHosts(t *testing.T) {
	for _, name := range []string{"node_exporter-e2e.prom", "node_exporter-real.prom"} {
		t.Run(name, func(t *testing.T) {
			sample, system, want := readPublic(t, name)
			near(t, "disk operations", collect.Known(total(sample, want.Disk.Name, collect.Completions)), want.Disk.IOs, 1e-5)
			near(t, "disk busy time", collect.Known(total(sample, want.Disk.Name, collect.Busy)), want.Disk.Busy, 1e-5)
			var cpu analyze.Station
			for _, station := range system.Stations {
				if station.Name == "cpu" {
					cpu = station
				}
			}
			near(t, "CPUs", cpu.Servers, want.CPUs, 1e-9)
			near(t, "CPU utilisation", cpu.Utilization, want.CPUBusy, 0.005)
		})
	}
}
