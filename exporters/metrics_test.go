package exporters_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/prometheus/common/expfmt"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func metrics(t testing.TB, f *fixture) string {
	t.Helper()
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(exporters.NewCollector(f.Report))
	families, err := registry.Gather()
	if err != nil {
		t.Fatal(err)
	}
	var b strings.Builder
	for _, family := range families {
		if _, err := expfmt.MetricFamilyToText(&b, family); err != nil {
			t.Fatal(err)
		}
	}
	return b.String()
}

func TestMetrics(t *testing.T) {
	got := metrics(t, pool())
	golden(t, "pool.prom", got)
	lacks(t, got, "loop0", `oplawd_station_visits{station="cpu"`)
	lacks(t, metrics(t, host()), "throughput_per_second", "demand_seconds")
	inOrder(t, metrics(t, lock()), `oplawd_station_bottleneck{station="cpu",system="search"} 0`, `{station="unmeasured",system="search"} 1`)
}

func TestMetricsOfAStaleSystem(t *testing.T) {
	got := metrics(t, stale())
	inOrder(t, got, `{alertname="OplawdApproachingKnee",system="checkout"} 1`, `oplawd_source_up{source="http://db-1:9100/metrics"} 0`, `oplawd_system_stale{system="checkout"} 1`)
	lacks(t, got, "oplawd_station", "oplawd_class", "load_ratio")
	if n := strings.Count(got, "oplawd_alert_firing{"); n != len(alerts.Names()) {
		t.Errorf("%d alert series, want %d", n, len(alerts.Names()))
	}
}

func TestOddNamesDoNotFailAScrape(t *testing.T) {
	f := named("caf\xe9")
	s := f.system()
	s.Stations, s.Classes, s.Ranking = append(s.Stations, s.Stations...), append(s.Classes, s.Classes...), append(s.Ranking, s.Ranking...)
	s.Caveats, s.Replicas.Members = append(s.Caveats, s.Caveats...), append(s.Replicas.Members, s.Replicas.Members...)
	f.report.Sources = append(f.report.Sources, f.report.Sources...)
	f.report.Systems = append(f.report.Systems, *s, *named(`caf\xe9`).system(), *named("caf\xe8").system())
	inOrder(t, metrics(t, f), `oplawd_system_stale{system="caf\\xe8"}`, `oplawd_system_stale{system="caf\\xe9"}`)
}

// everyMetric has a value for each figure that pool leaves unknown.
func everyMetric() *fixture {
	f := pool().withObjective()
	db := &f.system().Stations[1]
	db.ArrivalRate, db.Throttled, db.Pressure, db.Queued = k(400), k(0), k(0), k(0.2)
	s := f.system()
	s.Capacity.ScaledThroughput, s.Capacity.ScaledLoadRatio, s.Observed.Goodput = k(1200), k(0.3), k(199)
	s.Calls = []analyze.Call{{System: "stock", Visits: k(2), ResponseTime: k(0.005)}, {System: "stock"}}
	return f
}

func TestMetricsOfCallsAndAutoscalers(t *testing.T) {
	inOrder(t, metrics(t, everyMetric()),
		`oplawd_call_response_time_seconds{callee="stock",system="checkout"} 0.005`, `oplawd_call_visits{callee="stock",system="checkout"} 2`,
		`oplawd_system_scaled_load_ratio{system="checkout"} 0.3`, `oplawd_system_scaled_throughput_per_second{system="checkout"} 1200`)
	lacks(t, metrics(t, pool()), "scaled", "oplawd_call")
}

func TestMetricsAreLintFree(t *testing.T) {
	c := exporters.NewCollector(everyMetric().Report)
	if problems, err := testutil.CollectAndLint(c); err != nil || len(problems) > 0 {
		t.Errorf("lint: %v, %v", problems, err)
	}
}

func TestLivePromtoolAcceptsTheMetrics(t *testing.T) {
	check := exec.Command(testrig.Need(t, "promtool"), "check", "metrics")
	check.Stdin = strings.NewReader(metrics(t, everyMetric()))
	testrig.Run(t, check)
}

func BenchmarkScrape(b *testing.B) {
	registry := prometheus.NewRegistry()
	registry.MustRegister(exporters.NewCollector(pool().Report))
	for b.Loop() {
		if _, err := registry.Gather(); err != nil {
			b.Fatal(err)
		}
	}
}
