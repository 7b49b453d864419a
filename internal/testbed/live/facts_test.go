package live

import (
	"cmp"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
)

// These are as in testdata/monitoring.yaml and testdata/values.yaml.
const (
	scrape   = 15 * time.Second
	window   = time.Minute
	alertFor = 30 * time.Second
	lag      = 30 * time.Second
	poll     = 5 * time.Second
)

// facts are what a run did and measured, without oplawd.
type facts struct {
	// The load was light until Saturated, and then more than Capacity, which is what was served.
	Saturated time.Time `json:"saturated"`
	Light     float64   `json:"light_throughput"`
	Capacity  float64   `json:"max_throughput"`
	// Relieved is when the load fell again, and Killed when leaky was first killed.
	Relieved time.Time `json:"relieved"`
	Killed   time.Time `json:"killed"`
}

func systemOf(t *testing.T, report analyze.Report, name string) analyze.System {
	t.Helper()
	i := slices.IndexFunc(report.Systems, func(s analyze.System) bool { return s.Name == name })
	if i < 0 {
		t.Fatalf("no system is named %s: %+v", name, report)
	}
	return report.Systems[i]
}

// checkCapacity holds a report from light load against what was measured later.
func (f *facts) checkCapacity(t *testing.T, light analyze.Report) {
	t.Helper()
	front := systemOf(t, light, "front")
	off := front.Capacity.MaxThroughput.Or(0)/f.Capacity - 1
	t.Logf("from %.0f%% of the load, a capacity of %.1f/s (%.1f to %.1f); measured %.1f/s: %+.1f%%",
		100*f.Light/f.Capacity, front.Capacity.MaxThroughput.Or(0), front.Capacity.Low.Or(0), front.Capacity.High.Or(0), f.Capacity, 100*off)
	if f.Light > 0.6*f.Capacity {
		t.Errorf("the light load, %g/s, was well over half", f.Light)
	}
	if math.Abs(off) > 0.15 || front.Bottleneck == nil || front.Bottleneck.System != "cart" || front.Capacity.ScaledThroughput.IsKnown() {
		t.Errorf("want that within 15%%, cart as the bottleneck, and no count on its autoscaler: %s", front.Summary)
	}
}

// checkAlerts takes every alert of a run, by system.
func (f *facts) checkAlerts(t *testing.T, fired map[string][]analyze.Episode) {
	t.Helper()
	var critical, leak time.Time
	for system, episodes := range fired {
		for _, e := range episodes {
			overloaded := e.From.After(f.Saturated) && e.From.Before(f.Relieved.Add(window+alertFor))
			switch {
			case system == "cart" && e.Name == alerts.PastKnee && overloaded && critical.IsZero():
				critical = e.From
			case system == "leaky" && e.Name == alerts.LowMemory:
				leak = cmp.Or(leak, e.From)
			case system == "cart" && overloaded, e.Severity == "info" && e.From.After(f.Saturated):
			default:
				t.Errorf("%s has %s, %v after saturation began: %s", system, e.Name, e.From.Sub(f.Saturated).Round(time.Second), e.Message)
			}
		}
	}
	t.Logf("the critical alert is dated %v after saturation, and that of the leak %v before the kill", critical.Sub(f.Saturated).Round(time.Second), f.Killed.Sub(leak).Round(time.Second))
	if critical.IsZero() || critical.Sub(f.Saturated) > 2*scrape+window+alertFor {
		t.Errorf("want cart's %s within %v", alerts.PastKnee, 2*scrape+window+alertFor)
	}
	if leak.IsZero() || leak.After(f.Killed) {
		t.Errorf("want leaky's %s before the kill", alerts.LowMemory)
	}
}
