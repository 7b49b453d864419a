package e2e

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/demoload"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// TestLiveSoak samples every 100 ms for as long as OPLAWD_SOAK says, while the load swings, a target fails
// and restarts, the config is reloaded and every route is read.
func TestLiveSoak(t *testing.T) {
	length, err := time.ParseDuration(os.Getenv("OPLAWD_SOAK"))
	if err != nil || length < time.Minute {
		t.Skip("set OPLAWD_SOAK to a minute or more, as make soak does")
	}
	steady, troubled := startService(t, heavyLoad), startService(t, lightLoad)
	config := "scrape:\n" + steady.target("steady") + troubled.target("troubled")
	a := &agent{t: t, configFile: testrig.WriteFile(t, "oplawd.yml", config)}
	a.Server = testrig.OplawdAt(t, daemonBinary(t), "--config.file", a.configFile, "--log.format=json",
		"--interval=100ms", "--window=2s", "--alert.for=1s", "--record", t.TempDir(), "--webhook.url", startWebhook(t).url)

	gauges := []struct {
		name string
		// The last quarter may pass the second by this share and this amount.
		share, amount float64
		values        []float64
	}{
		{name: "process_resident_memory_bytes", share: 0.15, amount: 2 << 20},
		{name: "go_gc_heap_live_bytes", share: 0.15, amount: 1 << 20},
		{name: "go_goroutines", amount: 4},
		{name: "process_open_fds", amount: 3},
	}
	for second := range int(length / time.Second) {
		time.Sleep(time.Second)
		switch second % 15 {
		case 0:
			troubled.load.Set(demoload.Load{Users: heavyLoad})
		case 5:
			troubled.fault.Store(new(fault(hang)))
		case 8:
			troubled.restart(t)
			troubled.fault.Store(nil)
			troubled.load.Set(demoload.Load{Users: lightLoad})
		case 12:
			if err := a.reload(strings.ReplaceAll(config, "}", fmt.Sprintf(", max_size: %d}", 1<<20+second))); err != nil {
				t.Fatal(err)
			}
		}
		a.get("/?system=steady")
		a.get("/api/v1/report")
		for i := range gauges {
			gauges[i].values = append(gauges[i].values, a.metric(gauges[i].name))
		}
	}
	for _, g := range gauges {
		quarter := len(g.values) / 4
		early, late := median(g.values[quarter:2*quarter]), median(g.values[3*quarter:])
		t.Logf("%s: %.0f in the second quarter, %.0f in the last", g.name, early, late)
		if late > early*(1+g.share)+g.amount {
			t.Errorf("%s grows", g.name)
		}
	}
	t.Logf("%v samples, %v missed ticks", a.metric("oplawd_samples_total"), a.metric("oplawd_ticks_missed_total"))
	if dropped := a.metric("oplawd_samples_dropped_total") + a.metric("oplawd_recording_dropped_samples_total"); dropped > 0 {
		t.Errorf("%v samples were dropped", dropped)
	}
	a.stopCleanly()
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
