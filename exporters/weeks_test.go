package exporters_test

import (
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters"
)

func TestAFleetIsRankedByItsPeaks(t *testing.T) {
	end := time.Date(2026, time.March, 1, 3, 0, 0, 0, time.UTC)
	system := func(name string, now, peak float64) analyze.System {
		return analyze.System{
			Name: name, From: end.Add(-time.Minute), To: end, Capacity: analyze.Capacity{LoadRatio: collect.Known(now)},
			Peak: &analyze.Peak{At: end.Add(-15 * time.Hour), LoadRatio: collect.Known(peak)},
		}
	}
	r := analyze.Report{Systems: []analyze.System{system("batch", 0.4, 0.45), system("shop", 0.1, 1.2)}}
	r.Systems[1].Outlook = &analyze.Outlook{TimeToFull: collect.Known(10 * 86400)}
	rendered := func() string {
		var b strings.Builder
		if err := exporters.WriteText(&b, r, 120); err != nil {
			t.Fatal(err)
		}
		return b.String()
	}
	if got := rendered(); !strings.Contains(got, "Closest to capacity: shop, at 120% during its peak") || !strings.Contains(got, "120%        2026-03-11") {
		t.Error(got)
	}
	r.Systems[0].Alerts = []analyze.Episode{{Name: "OplawdPastKnee", Severity: "critical"}}
	if got := rendered(); !strings.Contains(got, "Closest to capacity: batch") {
		t.Errorf("a past peak comes before a critical alert:\n%s", got)
	}
}
