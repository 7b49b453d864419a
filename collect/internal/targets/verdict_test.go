package targets_test

import (
	"errors"
	"io"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

func systemIn(t *testing.T, path, name string) analyze.System {
	t.Helper()
	r, err := trace.Open([]string{path}, trace.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	cfg := config.Default()
	cfg.Window = 2 * time.Minute
	p := pipeline.New(cfg, pipeline.Trace)
	for {
		sample, err := r.Next(t.Context())
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		p.Add(sample)
	}
	p.Flush()
	systems := p.Report().Systems
	i := slices.IndexFunc(systems, func(s analyze.System) bool { return s.Name == name })
	if i < 0 {
		t.Fatalf("none of the %d systems is %s", len(systems), name)
	}
	return systems[i]
}

// Each file is up to 20 minutes of one stack's metrics. That of PgBouncer's times is from a real one, and the rest are made up.
func TestVerdictsOnStacks(t *testing.T) {
	// A figure of 0 is not checked.
	for file, want := range map[string]struct {
		system                                     string
		throughput, responseTime, errors, capacity float64
		bottleneck                                 collect.Kind
	}{
		"caddy-redirects-hide-subroute":        {system: "caddy", throughput: 51},
		"compose-names-do-not-join":            {system: "app", capacity: 2 / 0.005},
		"django":                               {system: "app", throughput: 50, responseTime: 0.02},
		"grpc-otel-plugin":                     {system: "app", throughput: 50, responseTime: 0.02},
		"hikari-whole-milliseconds":            {system: "app", capacity: 5 / 0.001, bottleneck: collect.Pool},
		"linkerd":                              {system: "app", throughput: 50, responseTime: 0.0205},
		"nodejs-single-thread-gets-all-cpus":   {system: "app", capacity: 1 / 0.0115, bottleneck: collect.Process},
		"otel-java-agent-pool-unseen":          {system: "app", capacity: 10 / 0.11, bottleneck: collect.Pool},
		"pgbouncer-session-mode":               {system: "pgbouncer", capacity: 80 * 20 / 19.0, bottleneck: collect.Pool},
		"probe-routes-counted":                 {system: "app", throughput: 0.5},
		"rack-errors-lost":                     {system: "app", throughput: 50, errors: 18000},
		"spring-otlp-milliseconds":             {system: "app", throughput: 50, responseTime: 0.02},
		"websockets-timed-as-requests":         {system: "shop", responseTime: 0.02, capacity: 2 / 0.01},
		"pgbouncer-times-hold-the-wait":        {system: "pgbouncer", capacity: 5 / 0.052, bottleneck: collect.Pool},
		"uwsgi-harakiri":                       {system: "app", errors: 80, capacity: 40 / 0.75, bottleneck: collect.Pool},
		"thanos-new-series-from-other-replica": {system: "shop", throughput: 44.7, capacity: 2 / 0.01},
		"istio-ambient-waypoint":               {system: "shop/api", throughput: 56, capacity: 1 / 0.01, bottleneck: collect.CPUQuota},
		"windows-exporter":                     {system: "app", capacity: 2 / 0.02, bottleneck: collect.CPU},
	} {
		t.Run(file, func(t *testing.T) {
			s := systemIn(t, "testdata/"+file+".om.gz", want.system)
			near := func(what string, got collect.Value, want, tolerance float64) {
				if want != 0 && math.Abs(got.Or(0)/want-1) > tolerance {
					t.Errorf("%s is %v, want %g", what, got, want)
				}
			}
			near("throughput", s.Observed.Throughput, want.throughput, 0.01)
			near("response time", s.Observed.ResponseTime, want.responseTime, 0.01)
			near("errors", s.Observed.Errors, want.errors, 0.01)
			near("capacity", s.Capacity.MaxThroughput, want.capacity, 0.12)
			if want.bottleneck != "" && (s.Bottleneck == nil || s.Bottleneck.Kind != want.bottleneck) {
				t.Errorf("the bottleneck is %+v, want a %s", s.Bottleneck, want.bottleneck)
			}
		})
	}
}
