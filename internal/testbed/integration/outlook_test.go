package integration

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/forecast"
	"github.com/oplawd/oplawd/internal/testbed/integration/stores"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// timeToFull is the metric behind a panel of the dashboard.
const timeToFull = "oplawd_system_time_to_full_seconds"

// weeklyGrowth is by system. The two workloads share a job, and one's name begins with the other's.
var weeklyGrowth = map[string]float64{"shop/cart": 0.08, "shop/cart-api": 0, "billing": 0.08}

// growingText has 30 days of services whose peak is now dayLoad, and whose pods are replaced every week.
func growingText(now time.Time) []byte {
	var text bytes.Buffer
	for i, name := range []string{"shop/cart", "shop/cart-api", "billing"} {
		var requests, cpu, servers bytes.Buffer
		var done, busy float64
		step := 5 * time.Minute
		for ago := 30 * forecast.Day; ago > -5*time.Minute; ago -= step {
			labels := `{job="billing",instance="billing1:8080"}`
			if week := (ago + forecast.Day) / forecast.Week; name != "billing" {
				labels = fmt.Sprintf(`{job="kubernetes-pods",instance="10.0.%d.%d:8080",namespace="shop",pod="%s-6d5f7c9b8%c-x7k2p"}`, i, 1+week, name[len("shop/"):], "bcdfg"[week])
			}
			at := now.Add(-ago).Unix()
			fmt.Fprintf(&requests, "http_requests_total%s %.0f %d\n", labels, done, at)
			fmt.Fprintf(&cpu, "process_cpu_seconds_total%s %.4f %d\n", labels, busy, at)
			fmt.Fprintf(&servers, "go_sched_gomaxprocs_threads%s 1 %d\n", labels, at)
			if ago <= time.Minute {
				step = time.Second
			} else if ago <= 2*time.Hour {
				step = time.Minute
			}
			n := loadAt(ago%forecast.Day) * math.Pow(1+weeklyGrowth[name], -ago.Hours()/forecast.Week.Hours()) * step.Seconds()
			done, busy = done+n, busy+idleCost*step.Seconds()+firstCost*n
		}
		text.Write(bytes.Join([][]byte{requests.Bytes(), cpu.Bytes(), servers.Bytes()}, nil))
	}
	return append(text.Bytes(), "# EOF\n"...)
}

func checkOutlooks(report analyze.Report) (faults error) {
	// At 8% a week, a peak of 100/s takes 11.6 weeks to reach 245/s.
	const weeks = 11.6
	if len(report.Systems) != len(weeklyGrowth) {
		return fmt.Errorf("%d systems", len(report.Systems))
	}
	for _, s := range report.Systems {
		o, want := s.Outlook, weeklyGrowth[s.Name]
		if o == nil || s.Peak == nil || math.Abs(s.Peak.Throughput.Or(0)/dayLoad-1) > 0.03 || o.Weeks.Or(0) < 4 || math.Abs(o.WeeklyGrowth.Or(1)-want) > 0.005 ||
			o.TimeToFull.IsKnown() != (want > 0) || want > 0 && math.Abs(o.TimeToFull.Or(0)/forecast.Week.Seconds()-weeks) > 2 {
			faults = errors.Join(faults, fmt.Errorf("%s has the outlook %+v: %s", s.Name, o, s.Summary))
		}
	}
	return faults
}

func TestLiveTheOutlookComesFromTheStoresSums(t *testing.T) {
	for name, load := range stores.All {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testrig.Binary(t)
			config := fmt.Sprintf("window: 4m\ninterval: 1s\nprometheus: {url: %q, lag: 0s}\n", load(t, growingText(time.Now())))
			if err := checkOutlooks(analyzed(t, "--config.file="+testrig.WriteFile(t, "oplawd.yml", config), "--from=-30d")); err != nil {
				t.Errorf("analyze: %v", err)
			}
			daemon := startDaemon(t, config)
			awaitLog(t, daemon, "Read history from Prometheus")
			eventually(t, "the daemon's outlook", func() error {
				report, err := testrig.GetJSON[analyze.Report](daemon.URL + "/api/v1/report")
				return errors.Join(err, checkOutlooks(report))
			})
			if page, err := testrig.Get(daemon.URL + "/metrics"); !strings.Contains(page, timeToFull+`{system="billing"}`) {
				t.Errorf("no %s: %v", timeToFull, err)
			}
		})
	}
}
