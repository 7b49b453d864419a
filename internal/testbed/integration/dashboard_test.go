package integration

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/internal/forecast"
	"github.com/oplawd/oplawd/internal/testbed/integration/stores"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

type dashboard struct {
	Panels     []panel
	Templating struct {
		List []struct{ Name, Type, Query string }
	}
}

type panel struct {
	Title, Type string
	Targets     []struct{ Expr, LegendFormat string }
}

// readDashboard returns the dashboard as Grafana fills it in for one system and all instances.
func readDashboard(t *testing.T, system string) (d dashboard) {
	variables := strings.NewReplacer("$instance", ".*", "$system", system, "$__rate_interval", "1m")
	must(t, json.Unmarshal([]byte(variables.Replace(readFile(t, deployPath(t, "grafana/dashboard.json")))), &d))
	return d
}

// shown returns the values of a query, by the names that a legend gives them.
func shown(prometheus *testrig.Server, query, legend string) (map[string]float64, error) {
	answer, err := testrig.GetJSON[struct {
		Data struct {
			Result []struct {
				Metric map[string]string
				Value  [2]json.Number
			}
		}
	}](prometheus.URL + "/api/v1/query?query=" + url.QueryEscape(query))
	values := map[string]float64{}
	for _, series := range answer.Data.Result {
		name := legend
		for label, value := range series.Metric {
			name = strings.ReplaceAll(name, "{{"+label+"}}", value)
		}
		values[name], _ = strconv.ParseFloat(string(series.Value[1]), 64)
	}
	return values, err
}

// A span is the least and the most that a value may be.
type span struct{ low, high float64 }

func about(value float64) span   { return span{0.9 * value, 1.1 * value} }
func exactly(value float64) span { return span{value, value} }

// check returns an error unless each of a panel's queries gives a wanted series, and each wanted series has a value in its span.
func (p panel) check(prometheus *testrig.Server, want map[string]span) (faults error) {
	got := map[string]float64{}
	for _, target := range p.Targets {
		values, err := shown(prometheus, target.Expr, target.LegendFormat)
		if !slices.ContainsFunc(slices.Collect(maps.Keys(want)), func(name string) bool { _, ok := values[name]; return ok }) {
			faults = errors.Join(faults, err, fmt.Errorf("%q: %s gives no series that the test knows: %v", p.Title, target.Expr, values))
		}
		maps.Copy(got, values)
	}
	for name, s := range want {
		if value, ok := got[name]; !ok || value < s.low || value > s.high {
			faults = errors.Join(faults, fmt.Errorf("%q shows %v, want %s from %g to %g", p.Title, got, name, s.low, s.high))
		}
	}
	return faults
}

// withHistogram serves a shop's counters with buckets, in which every request takes from 15 to 25 ms, and with the time at which it started.
func withHistogram(t *testing.T, s *shop, started *atomic.Int64) string {
	count := regexp.MustCompile(`http_request_duration_seconds_count (.*)\n`)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		page := httptest.NewRecorder()
		s.ServeHTTP(page, r)
		fmt.Fprint(w, count.ReplaceAllString(page.Body.String(), `${0}http_request_duration_seconds_bucket{le="0.015"} 0
http_request_duration_seconds_bucket{le="0.025"} $1
http_request_duration_seconds_bucket{le="0.05"} $1
http_request_duration_seconds_bucket{le="+Inf"} $1
`))
		fmt.Fprintln(w, "process_start_time_seconds", started.Load())
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// One Prometheus scrapes two daemons. The first watches a quiet shop with a histogram, a busy one, and a target that is down.
// The second reads the month of growingText, since a peak and a date need weeks.
func TestLiveEveryPanelOfTheDashboardShowsTheRightValues(t *testing.T) {
	t.Parallel()
	testrig.Binary(t)
	var started atomic.Int64
	started.Store(time.Now().Add(-time.Hour).Unix())
	source := withHistogram(t, newShop(t, light), &started) + "/metrics"
	now := startDaemon(t, fmt.Sprintf(`
interval: 200ms
window: 3s
objective: p95=50ms
alerts: {for: 500ms}
host: {disabled: true}
scrape: [{name: shop, url: %q}, {name: busy, url: %q}, {name: gone, url: %q}]
`, source, newShop(t, heavy).URL, testrig.FreeAddr(t)))
	month := startDaemon(t, fmt.Sprintf("window: 4m\ninterval: 1s\nprometheus: {url: %q, lag: 0s}\n", stores.Prometheus(t, growingText(time.Now()))))
	prometheus := testrig.Prometheus(t, fmt.Sprintf("scrape_configs: [{job_name: oplawd, scrape_interval: 500ms, static_configs: [{targets: [%q, %q]}]}]", now.Addr, month.Addr), "")

	const billingCapacity = (1 - idleCost) / firstCost
	share, week := light/capacity, forecast.Week.Seconds()
	want := map[string]map[string]span{
		"Closest to capacity now":          {"shop": about(share), "busy": about(heavy / capacity), "billing": {0.8 * nightLoad / billingCapacity, 1.2 * nightLoad / billingCapacity}},
		"Closest to missing the objective": {"shop": {share, share / 0.6}},
		"Alerts firing":                    {alerts.ApproachingKnee: exactly(1), alerts.SourceDown: exactly(1), alerts.PastKnee: exactly(0)},
		"Closest to capacity at the peak":  {"billing": about(dayLoad / billingCapacity)},
		"Time until capacity runs out":     {"billing": {9.6 * week, 13.6 * week}}, // as in checkOutlooks
		"Load":                             {"load": about(share)},
		"Throughput":                       {"throughput": about(light)},
		"Capacity":                         {"capacity": about(capacity)},
		"How the capacity is known":        {"extrapolated": exactly(1)},
		"Bottleneck":                       {"db": exactly(1)},
		"Throughput and capacity":          {"throughput": about(light), "capacity": about(capacity), "low": {0.7 * capacity, 0.98 * capacity}, "high": {1.02 * capacity, 1.25 * capacity}},
		"Load as a share of capacity":      {"load": about(share)},
		"Response time":                    {"measured": about(holdTime), "with no queueing": about(holdTime)},
		"Users or requests in flight":      {"now": about(light * holdTime), "at saturation": about(poolSize)},
		"How busy each resource is":        {"db": about(share)},
		"Cost per request":                 {"db": about(holdTime)},
		"Bottlenecks, in order":            {"db": about(capacity)},
		"Objective":                        {"met": exactly(1)},
		"Percentiles and the objective":    {"p50": about(0.020), "p99": about(0.025), "objective": exactly(0.050)},
		"Load that misses the objective":   {"throughput": about(light), "objective missed": {0.6 * capacity, 0.95 * capacity}, "low": {light, 0.8 * capacity}, "high": {0.8 * capacity, 1.25 * capacity}},
		"Sources down":                     {"down": exactly(1)},
		"Faulty samples left out":          {source: {0.001, 1}}, // the shop restarts once, below
	}
	d := readDashboard(t, "shop")
	d.Panels = slices.DeleteFunc(d.Panels, func(p panel) bool { return p.Type == "row" })
	if len(d.Panels) != len(want) {
		t.Fatalf("the dashboard has %d panels, and the test %d", len(d.Panels), len(want))
	}

	eventually(t, "a first scrape of the shop", func() error { return hasData(prometheus, `oplawd_system_throughput_per_second{system="shop"}`) })
	started.Store(time.Now().Unix())
	eventually(t, "every panel to be right", func() (faults error) {
		d.Panels = slices.DeleteFunc(d.Panels, func(p panel) bool {
			err := p.check(prometheus, want[p.Title])
			faults = errors.Join(faults, err)
			return err == nil
		})
		return faults
	})

	labelValues := regexp.MustCompile(`^label_values\((.*), (\w+)\)$`)
	choices := map[string][]string{"instance": {now.Addr, month.Addr}, "system": {"shop", "billing"}}
	for _, variable := range d.Templating.List {
		if variable.Type != "query" {
			continue
		}
		m := labelValues.FindStringSubmatch(variable.Query)
		offered, err := shown(prometheus, m[1], "{{"+m[2]+"}}")
		for _, choice := range choices[variable.Name] {
			if _, ok := offered[choice]; !ok {
				t.Errorf("the variable %s offers %v, not %s: %v", variable.Name, offered, choice, err)
			}
		}
	}
}
