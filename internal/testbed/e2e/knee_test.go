//go:build unix

package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/demoload"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// A webhook keeps what it is sent, as "firing OplawdPastKnee".
type webhook struct {
	url   string
	mu    sync.Mutex
	heard []string
}

func startWebhook(t *testing.T) *webhook {
	h := new(webhook)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var body struct {
			Alerts []struct{ Status, Name string }
		}
		if err := json.NewDecoder(r.Body).Decode(&body); err != nil {
			t.Errorf("webhook: %v", err)
		}
		h.mu.Lock()
		defer h.mu.Unlock()
		for _, a := range body.Alerts {
			h.heard = append(h.heard, a.Status+" "+a.Name)
		}
	}))
	t.Cleanup(server.Close)
	h.url = server.URL
	return h
}

func (h *webhook) all() []string {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.heard)
}

func (h *webhook) waitFor(t *testing.T, news string) {
	t.Helper()
	testrig.WaitUntil(t, testrig.Patience, "the webhook to hear "+news, func() error {
		if !slices.Contains(h.all(), news) {
			return fmt.Errorf("it has heard %v", h.all())
		}
		return nil
	})
}

// The main job: light load, then past the knee and back, then the recording replayed and relearned.
func TestLiveKnee(t *testing.T) {
	t.Parallel()
	shop, hook, dir := startService(t, lightLoad), startWebhook(t), t.TempDir()
	a := startAgent(t, "scrape:\n"+shop.target("shop"), "--record", dir, "--webhook.url", hook.url)

	a.waitFor("shop", "measured", measured)
	wantThroughputOfClients(t, a, shop)
	light := a.waitFor("shop", "measured", measured)
	if light.Bottleneck == nil || light.Bottleneck.Kind != collect.Pool {
		t.Errorf("the bottleneck is %+v, want the pool", light.Bottleneck)
	}
	if lines := a.logged("Alert"); len(lines) > 0 || len(light.Alerts) > 0 {
		t.Errorf("alerts at light load: %+v %+v", lines, light.Alerts)
	}
	if len(a.logged("Verdict")) == 0 {
		t.Error("no verdict was logged")
	}

	shop.load.Set(demoload.Load{Users: heavyLoad})
	a.waitFor("shop", "past the knee", pastKnee)
	hook.waitFor(t, "firing "+alerts.PastKnee)
	if a.metric(`oplawd_alert_firing{alertname="OplawdPastKnee",system="shop"}`) != 1 {
		t.Error("/metrics does not show the alert")
	}
	peak := wantThroughputOfClients(t, a, shop)
	wantNear(t, "the capacity foreseen at light load", light.Capacity.MaxThroughput.Or(0), peak, 0.2)
	model := testrig.WriteFile(t, "model.yml", a.get("/api/v1/model"))
	if out := testrig.Run(t, exec.Command(testrig.Binary(t), "predict", model, "--users=16")); !strings.Contains(out, light.Bottleneck.Station) {
		t.Errorf("the served model does not name the pool:\n%s", out)
	}

	shop.load.Set(demoload.Load{Users: lightLoad})
	hook.waitFor(t, "resolved "+alerts.PastKnee)
	a.waitFor("shop", "free of alerts", func(s analyze.System) bool { return measured(s) && len(s.Alerts) == 0 })
	a.stopCleanly()
	wantSameAlerts(t, a.logged("Alert firing"), systemOf(analyzeJSON(t, dir), "shop").Alerts)

	delivered := len(hook.all())
	a.Restart(t)
	a.waitForLog("Relearned", 1)
	a.waitForData("shop")
	after := a.waitFor("shop", "measured after the restart", measured)
	// Light load alone leaves the capacity in doubt, and having seen the peak does not.
	if low := after.Capacity.Low.Or(0); low < 0.85*peak || low <= light.Capacity.Low.Or(0) {
		t.Errorf("the capacity was at least %v before the peak of %.3g and is at least %.3g after the restart; want the peak remembered", light.Capacity.Low, peak, low)
	}
	wantNear(t, "the capacity after the restart", after.Capacity.MaxThroughput.Or(0), peak, 0.15)
	if again := hook.all()[delivered:]; len(again) > 0 || len(a.logged("Alert")) > 0 {
		t.Errorf("old alerts were told again: %v %v", again, a.logged("Alert"))
	}
}

// wantThroughputOfClients compares the daemon's window with what the clients counted meanwhile, which it returns.
func wantThroughputOfClients(t *testing.T, a *agent, shop *service) float64 {
	t.Helper()
	counted := shop.load.Measure(t.Context(), window).Throughput()
	wantNear(t, "the throughput", a.waitFor("shop", "measured", measured).Observed.Throughput.Or(0), counted, 0.1)
	return counted
}

func wantSameAlerts(t *testing.T, live []logLine, replayed []analyze.Episode) {
	t.Helper()
	var said, found []string
	for _, line := range live {
		said = append(said, line.Alert)
	}
	for _, e := range replayed {
		found = append(found, e.Name)
		if e.To == nil {
			t.Errorf("%s had resolved, but does not in the replay", e.Name)
		}
	}
	slices.Sort(said)
	slices.Sort(found)
	if !slices.Equal(said, found) {
		t.Errorf("the daemon raised %v, and its recording gives %v", said, found)
	}
}

func TestLiveReloadAddsAndRemovesSources(t *testing.T) {
	t.Parallel()
	first, second := startService(t, lightLoad), startService(t, lightLoad)
	a := startAgent(t, "scrape:\n"+first.target("first"))
	a.waitFor("first", "measured", measured)

	const reloadOK = "oplawd_config_last_reload_successful"
	if err := a.reload("scrape:\n  - ulr: x\n"); err == nil || !strings.Contains(err.Error(), `oplawd.yml:2: scrape: unknown key "ulr"`) || a.metric(reloadOK) != 0 {
		t.Errorf("a bad reload gave %v and %s %v", err, reloadOK, a.metric(reloadOK))
	}
	a.waitForData("first")
	a.waitFor("first", "still measured", measured)

	if err := a.reload("scrape:\n" + second.target("second")); err != nil || a.metric(reloadOK) != 1 {
		t.Errorf("a good reload gave %v and %s %v", err, reloadOK, a.metric(reloadOK))
	}
	a.waitFor("second", "measured", measured)
	a.waitForData("second")
	if report, err := a.report(); err != nil || len(report.Systems) != 1 || len(report.Sources) != 1 {
		t.Errorf("the removed source lingers: %d systems, sources %+v, %v", len(report.Systems), report.Sources, err)
	}
	if lines := a.logged("Alert"); len(lines) > 0 {
		t.Errorf("removing a source raised alerts: %+v", lines)
	}
}

func TestLiveReloadReadsPresetsAnewAndKeepsTheOldOnes(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	write := func(text string) {
		if err := os.WriteFile(filepath.Join(dir, "mine.yml"), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	var jobs atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "jobs_done", jobs.Add(10)) }))
	t.Cleanup(server.Close)
	config := fmt.Sprintf("presets: %q\nscrape: {name: jobs, url: %q}\n", dir, server.URL)
	a := startAgent(t, config)

	write("name: Mine\nmetrics: {completions: jobs_done}")
	if err := a.reload(config); err != nil {
		t.Fatal(err)
	}
	a.waitFor("jobs", "counted", func(s analyze.System) bool { return s.Observed.Throughput.Or(0) > 0 })

	write("name: Mine\nmetrics: {completions: other +}")
	if err := a.reload(config); err == nil || !strings.Contains(err.Error(), "mine.yml:2: metrics.completions:") {
		t.Errorf("a bad preset gave %v", err)
	}
	a.waitForData("jobs")
	a.waitFor("jobs", "still counted", func(s analyze.System) bool { return s.Observed.Throughput.Or(0) > 0 })
	if down := a.logged("Source down"); len(down) > 0 {
		t.Errorf("the source went down: %+v", down)
	}
}

func TestLiveMetricsPassPromtool(t *testing.T) {
	t.Parallel()
	lint := exec.Command(testrig.Need(t, "promtool"), "check", "metrics")
	shop := startService(t, heavyLoad)
	a := startAgent(t, "scrape:\n"+shop.target("shop"), "--host", "--record", t.TempDir(), "--webhook.url", startWebhook(t).url)
	a.waitFor("shop", "past the knee", pastKnee)
	lint.Stdin = strings.NewReader(a.get("/metrics"))
	testrig.Run(t, lint)
}
