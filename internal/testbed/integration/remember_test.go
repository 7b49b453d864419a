package integration

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/testbed/integration/stores"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// grouping has one server's systems found as workloads, and the other's declared.
var grouping = map[string]string{"VictoriaMetrics": "systems: [{for_each: job, match: {job: '.+'}}]\n"}

// releases has a dearer and a cheaper release in each kind of gap between the stretches that are read.
func releases() []cyclingService {
	services := []cyclingService{{"steady", 0, 1}}
	for _, hours := range []time.Duration{2, 5, 11, 14, 40, 74, 79, 83, 90} {
		services = append(services,
			cyclingService{fmt.Sprintf("dearer-%dh", hours), hours * time.Hour, 1.5}, cyclingService{fmt.Sprintf("cheaper-%dh", hours), hours * time.Hour, 0.6})
	}
	return services
}

// counting passes requests on to a server, and counts them.
func counting(t *testing.T, server string) (string, *atomic.Int64) {
	t.Helper()
	target, err := url.Parse(server)
	must(t, err)
	proxy, count := httputil.NewSingleHostReverseProxy(target), new(atomic.Int64)
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		count.Add(1)
		// Otherwise the first of the answer closes the request's body, and a proxy that still reads that drops the rest.
		if err := http.NewResponseController(w).EnableFullDuplex(); err != nil {
			t.Error(err)
		}
		proxy.ServeHTTP(w, r)
	}))
	t.Cleanup(front.Close)
	return front.URL, count
}

// checkRemembered holds a report against the services' capacity at today's cost.
func checkRemembered(report analyze.Report, services []cyclingService) (faults error) {
	if len(report.Systems) != len(services) {
		return fmt.Errorf("%d systems, want %d", len(report.Systems), len(services))
	}
	for _, s := range report.Systems {
		want := services[slices.IndexFunc(services, func(c cyclingService) bool { return c.name == s.Name })]
		if got := s.Capacity.MaxThroughput; math.Abs(got.Or(0)/want.capacity()-1) > 0.1 {
			faults = errors.Join(faults, fmt.Errorf("%s has a capacity of %s, want %.0f", s.Name, got, want.capacity()))
		}
	}
	return faults
}

func analyzed(t *testing.T, args ...string) (report analyze.Report) {
	t.Helper()
	must(t, json.Unmarshal([]byte(testrig.Run(t, exec.Command(testrig.Binary(t), append([]string{"analyze", "--format=json"}, args...)...))), &report))
	return report
}

func awaitLog(t *testing.T, daemon *testrig.Server, message string) {
	t.Helper()
	eventually(t, message, func() error {
		if log := daemon.Output(); !strings.Contains(log, message) {
			return errors.New(log)
		}
		return nil
	})
}

// checkDaemonRemembers starts a daemon at night, and wants it to know the day without a word of alarm.
func checkDaemonRemembers(t *testing.T, config string, services []cyclingService) {
	t.Helper()
	daemon := startDaemon(t, config)
	awaitLog(t, daemon, "Read history from Prometheus")
	soon := time.Now().Add(2 * time.Second)
	var report analyze.Report
	eventually(t, "live samples after that", func() (err error) {
		if report, err = testrig.GetJSON[analyze.Report](daemon.URL + "/api/v1/report"); err == nil && report.Systems[0].To.Before(soon) {
			return fmt.Errorf("the report ends at %v", report.Systems[0].To)
		}
		return err
	})
	if err := checkRemembered(report, services); err != nil {
		t.Error(err)
	}
	for _, s := range report.Systems {
		if len(s.Alerts) > 0 || s.Stale || math.Abs(s.Observed.Throughput.Or(0)/nightLoad-1) > 0.2 {
			t.Errorf("%s has the alerts %v, and says: %s", s.Name, s.Alerts, s.Summary)
		}
	}
	must(t, daemon.Stop())
	if log := daemon.Output(); strings.Contains(log, "Alert") || strings.Contains(log, "Source down") {
		t.Errorf("the log has:\n%s", log)
	}
}

// This takes CPU, so it does not run beside the tests that measure a real load.
func TestLiveThePeakIsRemembered(t *testing.T) {
	for name, load := range stores.All {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testrig.Binary(t)
			now, services := time.Now(), releases()
			server, queries := counting(t, load(t, cyclingText(now, 5, services...)))
			config := grouping[name] + fmt.Sprintf("window: 4m\ninterval: 1s\nprometheus: {url: %q, lag: 0s}\n", server)

			file := "--config.file=" + testrig.WriteFile(t, "oplawd.yml", config)
			if checkRemembered(analyzed(t, file, "--from=-1h", "--system=steady"), services[:1]) == nil {
				t.Fatal("the night alone gives the capacity, so this would show nothing")
			}
			queries.Store(0)
			report := analyzed(t, file, "--from=-30d")
			if err := checkRemembered(report, services); err != nil {
				t.Errorf("analyze: %v", err)
			}
			sampled := slices.IndexFunc(report.Caveats, func(n collect.Note) bool { return n.Code == "history-sampled" })
			if sampled < 0 || !strings.Contains(report.Caveats[sampled].Message, "Of the 30 days asked for") || queries.Load() > 40 {
				t.Errorf("%d queries, with the caveats %v", queries.Load(), report.Caveats)
			}
			for _, s := range report.Systems {
				for _, a := range s.Alerts {
					// The one that was dearer by the day of the rush did reach 80% then.
					due := a.Name == alerts.DemandChanged && strings.HasPrefix(s.Name, "dearer") || a.Name == alerts.ApproachingKnee && s.Name == "dearer-90h"
					if !due {
						t.Errorf("analyze: %s has %+v", s.Name, a)
					}
				}
			}

			config += fmt.Sprintf("record: {dir: %q}\n", t.TempDir())
			checkDaemonRemembers(t, config, services)
			checkDaemonRemembers(t, config, services) // with the first one's recording
		})
	}
}
