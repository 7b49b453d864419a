package integration

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// hasData returns an error unless a query gives at least one series.
func hasData(prometheus *testrig.Server, query string) error {
	answer, err := testrig.GetJSON[struct {
		Data struct{ Result []json.RawMessage }
	}](prometheus.URL + "/api/v1/query?query=" + url.QueryEscape(query))
	if err == nil && len(answer.Data.Result) == 0 {
		return fmt.Errorf("no data for %s", query)
	}
	return err
}

func TestLivePrometheusScrapesOplawdAndFeedsTheRules(t *testing.T) {
	t.Parallel()
	shop := newShop(t, heavy)
	daemon := startDaemon(t, shop.watching()+fmt.Sprintf("webhooks: [%q]\nrecord: {dir: %q}\n", newHook(t).URL, t.TempDir()))
	rules := deployPath(t, "prometheus/rules.yml")
	shipped := strings.NewReplacer("127.0.0.1:10961", daemon.Addr, "15s", "500ms", "rules.yml", rules).
		Replace(readFile(t, deployPath(t, "prometheus/prometheus.yml")))
	prometheus := testrig.Prometheus(t, "global: {evaluation_interval: 500ms}\n"+shipped, "")

	// A rule on a metric that oplawd does not have would never fire, and nothing else would tell.
	queries := regexp.MustCompile(`\boplawd_\w+`).FindAllString(readFile(t, rules), -1)
	queries = append(queries,
		fmt.Sprintf(`abs(oplawd_system_max_throughput_per_second{job="oplawd",system="shop"} / %g - 1) < 0.1`, capacity),
		fmt.Sprintf(`ALERTS{alertname=%q,alertstate="firing",system="shop",severity="warning"}`, alerts.ApproachingKnee))
	eventually(t, "every query to return data", func() error {
		var errs []error
		queries = slices.DeleteFunc(queries, func(query string) bool {
			errs = append(errs, hasData(prometheus, query))
			return errs[len(errs)-1] == nil
		})
		return errors.Join(errs...)
	})

	must(t, daemon.Stop())
	eventually(t, "Prometheus to miss oplawd", func() error { return hasData(prometheus, `ALERTS{alertname="OplawdDown"}`) })
}

func TestLiveTheRulesPassTheirUnitTests(t *testing.T) {
	t.Parallel()
	promtool := testrig.Need(t, "promtool")
	testrig.Run(t, exec.Command(promtool, "check", "config", deployPath(t, "prometheus/prometheus.yml")))
	testrig.Run(t, exec.Command(promtool, "test", "rules", deployPath(t, "prometheus/rules_test.yml")))
}

func TestLivePrometheusDownAndBackCausesNoSpikeFalseAlertOrFalseResolve(t *testing.T) {
	t.Parallel()
	rates := map[string]float64{"quiet": light, "busy": heavy}
	jobs := "global: {scrape_interval: 500ms}\nscrape_configs:\n"
	for name, rate := range rates {
		jobs += fmt.Sprintf("- {job_name: %s, static_configs: [{targets: [%q]}]}\n", name, newShop(t, rate).Listener.Addr())
	}
	prometheus := testrig.Prometheus(t, jobs, "")
	hook := newHook(t)
	daemon := startDaemon(t, fmt.Sprintf(`
interval: 500ms
window: 4s
alerts: {for: 1s}
prometheus: {url: %q, lag: 2s, learn: 0s}
systems: [{for_each: job}]
webhooks: [%q]
`, prometheus.URL, hook.URL))

	// await waits for a condition, and holds the throughputs to the truth all the while.
	await := func(what string, check func() error) {
		t.Helper()
		eventually(t, what, func() error {
			for name, rate := range rates {
				s, _ := systemOf(daemon, name)
				if x, known := s.Observed.Throughput.Get(); known && (x > 2*rate || x < rate/2) {
					t.Fatalf("while waiting for %s, the throughput of %s was %g, not %g", what, name, x, rate)
				}
			}
			return check()
		})
	}
	sourceIs := func(status string) func() error {
		return func() error {
			if heard := hook.heard(alerts.SourceDown, prometheus.URL); len(heard) == 0 || heard[len(heard)-1] != status {
				return fmt.Errorf("%s has been %q", alerts.SourceDown, heard)
			}
			return nil
		}
	}

	await("the busy shop's alert", func() error { return hook.expect(alerts.ApproachingKnee, "busy", "firing") })
	prometheus.Kill()
	await("the outage to be noticed", sourceIs("firing"))
	prometheus.Restart(t)
	await("the outage to end", sourceIs("resolved"))
	back, err := systemOf(daemon, "busy")
	must(t, err)
	await("a window and alerts.for of new data", func() error {
		s, err := systemOf(daemon, "busy")
		if err == nil && s.To.Sub(back.To).Seconds() < 6 {
			return fmt.Errorf("the report ends at %s", s.To)
		}
		return err
	})

	awaitVerdict(t, daemon, "quiet", light)
	awaitVerdict(t, daemon, "busy", heavy)
	must(t, hook.expect(alerts.ApproachingKnee, "busy", "firing"))
	must(t, hook.expect(alerts.ApproachingKnee, "quiet"))
	must(t, hook.expect(alerts.PastKnee, "quiet"))
	must(t, daemon.Stop())
}
