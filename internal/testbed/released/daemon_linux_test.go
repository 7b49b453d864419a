package released

import (
	"fmt"
	"mime"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

var routes = []string{
	"/", "/?system=shop", "/-/healthy", "/-/ready", "/api/v1/model", "/api/v1/model?system=shop", "/api/v1/report", "/metrics",
	"/api/v1/plan?growth=2", "/api/v1/plan?system=shop&throughput=500&utilization=0.7&response-time=1s",
}

const daemonConfig = `
interval: 100ms
window: 1s
scrape: [{url: %q, name: shop}]
metrics:
  - {completions: jobs_total}
  - {station: workers, busy: busy_seconds_total, servers: 2}
`

// startDaemon returns the URL of a daemon that has every output on, and has learned a service's model.
func startDaemon(t *testing.T) string {
	started := time.Now()
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		// 200 jobs a second, of 5 ms each.
		elapsed := time.Since(started).Seconds()
		fmt.Fprintf(w, "jobs_total %.0f\nbusy_seconds_total %f\n", 200*elapsed, elapsed)
	}))
	t.Cleanup(service.Close)
	webhook, _ := startReceiver(t)
	daemon := testrig.Oplawd(t, "--no-host", "--record", t.TempDir(), "--webhook.url", webhook,
		"--config.file", testrig.WriteFile(t, "oplawd.yml", fmt.Sprintf(daemonConfig, service.URL)))
	testrig.WaitUntil(t, testrig.Patience, "a model at /api/v1/model", func() error {
		_, err := testrig.Get(daemon.URL + "/api/v1/model")
		return err
	})
	return daemon.URL
}

// The test is for Linux because some of the process's own metrics are.
func TestLiveDaemon(t *testing.T) {
	url := startDaemon(t)

	served := inventory{}
	for _, route := range routes {
		response, err := http.Get(url + route)
		must(t, err)
		must(t, response.Body.Close())
		if response.StatusCode == http.StatusOK {
			mediaType, _, err := mime.ParseMediaType(response.Header.Get("Content-Type"))
			must(t, err)
			served.add("GET "+route, mediaType)
		}
	}
	wantKept(t, "routes.txt", served)

	// An unknown figure has no series. The daemon's collector gives them all when it has a full report.
	registry := prometheus.NewRegistry()
	registry.MustRegister(exporters.NewCollector(fullReport))
	full := httptest.NewServer(promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	defer full.Close()

	metrics, alertNames := scrape(t, url+"/metrics")
	ofFullReport, _ := scrape(t, full.URL)
	for name, traits := range ofFullReport {
		metrics.add(name, traits...)
	}
	wantKept(t, "metrics.txt", metrics)
	wantKept(t, "alerts.txt", alertNames)
}

// scrape returns a page's metrics with their types and label names, and the values of its alertname labels.
func scrape(t *testing.T, url string) (metrics, alertNames inventory) {
	page, err := testrig.Get(url)
	must(t, err)
	parser := expfmt.NewTextParser(model.LegacyValidation)
	families, err := parser.TextToMetricFamilies(strings.NewReader(page))
	must(t, err)
	metrics, alertNames = inventory{}, inventory{}
	for name, family := range families {
		metrics.add(name, family.GetType().String())
		for _, series := range family.GetMetric() {
			for _, label := range series.GetLabel() {
				metrics.add(name, label.GetName())
				if label.GetName() == "alertname" {
					alertNames.add(label.GetValue())
				}
			}
		}
	}
	return metrics, alertNames
}
