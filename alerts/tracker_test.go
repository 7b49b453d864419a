package alerts_test

import (
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// A bench feeds a tracker a status every 30 s, with the default thresholds.
type bench struct {
	*alerts.Tracker
	now time.Time
}

const step = 30 * time.Second

func newBench() *bench {
	return &bench{alerts.NewTracker("web", config.Default()), time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)}
}

func (b *bench) status(ratio collect.Value) *analyze.Status {
	b.now = b.now.Add(step)
	gauge := analyze.Gauge{Name: "cpu", Kind: collect.CPU, Used: ratio}
	return &analyze.Status{
		Time: b.now, Length: step, Window: 60, Counted: 60, Station: gauge, Fullest: gauge,
		Capacity: analyze.Capacity{LoadRatio: ratio, Ceiling: collect.Known(1000), Throughput: ratio.Scale(1000)},
	}
}

// play returns a letter for each load ratio: - for quiet, A for ApproachingKnee alone, P with PastKnee.
func (b *bench) play(ratios ...float64) (states string) {
	for _, r := range ratios {
		b.Judge(b.status(collect.Known(r)), false)
		states += []string{"-", "A", "P"}[len(b.Firing())]
	}
	return states
}

func TestPendingFiringAndHysteresis(t *testing.T) {
	for want, ratios := range map[string][]float64{
		"---AAA-":  {0.5, 0.8, 0.8, 0.8, 0.75, 0.7, 0.69},
		"------":   {0.85, 0.85, 0.75, 0.85, 0.85, 0.5},
		"--PPA-":   {0.96, 0.96, 0.96, 0.91, 0.89, 0.2},
		"--APP":    {0.96, 0.93, 0.94, 0.96, 0.93},
		"--AAAA":   {0.96, 0.93, 0.89, 0.93, 0.96, 0.93},
		"--AAP":    {0.9, 0.93, 0.93, 0.93, 0.96},
		"--A---AA": {0.9, 0.9, 0.9, 0.1, 0.9, 0.9, 0.9, 0.9},
	} {
		if got := newBench().play(ratios...); got != want {
			t.Errorf("%v gave %s, want %s", ratios, got, want)
		}
	}
}

func TestMessageSaysStationRoomAndRemedy(t *testing.T) {
	b := newBench()
	b.play(0.85, 0.85, 0.85)
	want := "Near capacity: the load is 85% of the capacity of about 1,000/s, which leaves 150/s. Bottleneck: the CPU. Add CPUs or replicas, or shed load."
	if a := b.Firing()[0]; a.Message != want || a.Severity != "warning" || a.Station != "cpu" || !a.From.Equal(b.now) {
		t.Errorf("got %+v", a)
	}
}

func TestAClosedSystemIsPastItsKneeAtNStar(t *testing.T) {
	b := newBench()
	for range 3 {
		s := b.status(collect.Known(0.75))
		s.Capacity.Closed, s.Capacity.Population, s.Capacity.Knee = true, collect.Known(21), collect.Known(20)
		b.Judge(s, false)
	}
	if firing := b.Firing(); len(firing) != 1 || firing[0].Name != alerts.PastKnee || !strings.Contains(firing[0].Message, "21 users") {
		t.Errorf("got %+v", firing)
	}
}

func TestAlertsHoldWhileASourceIsDown(t *testing.T) {
	b := newBench()
	b.play(0.85, 0.85, 0.85)
	since := b.now
	names := func(after time.Duration) (firing string) {
		for b.now.Sub(since) < after {
			b.Judge(b.status(collect.Known(0.1)), true)
			b.Sources(b.now, since, "app:8080", "connection refused")
		}
		for _, a := range b.Firing() {
			firing += strings.TrimPrefix(a.Name, "Oplawd") + " "
		}
		return firing
	}
	for _, test := range []struct {
		after time.Duration
		want  string
	}{{step, "ApproachingKnee "}, {15 * time.Minute, "ApproachingKnee SourceDown "}, {16 * time.Minute, "SourceDown "}} {
		if got := names(test.after); got != test.want {
			t.Errorf("after %s: got %q, want %q", test.after, got, test.want)
		}
	}
	if ended := b.Sources(b.now, time.Time{}, "", ""); len(ended) != 1 || ended[0].To.IsZero() || len(b.All()) != 2 {
		t.Errorf("the source's return gave %+v", ended)
	}
}

func TestGapsAndClockSteps(t *testing.T) {
	for _, test := range []struct {
		name      string
		jump, gap time.Duration
		fires     bool
	}{
		{"a step forward", time.Hour, 0, true},
		{"a step back", -time.Hour, 0, true},
		{"a short gap", 2 * time.Minute, 2 * time.Minute, true},
		{"a gap of days", 48 * time.Hour, 48 * time.Hour, false},
	} {
		b := newBench()
		b.play(0.85, 0.85, 0.85)
		b.now = b.now.Add(test.jump)
		// One quiet reading, too short to end an alert on.
		s := b.status(collect.Known(0.1))
		s.Gap, s.Counted = test.gap, 5
		b.Judge(s, false)
		if fires := len(b.Firing()) > 0; fires != test.fires {
			t.Errorf("after %s, firing is %t", test.name, fires)
		}
		if b.play(0.1); len(b.Firing()) > 0 || b.All()[0].To.Before(b.All()[0].From) {
			t.Errorf("after %s and a quiet window: %+v", test.name, b.All())
		}
	}
}

func TestAnEndedAlertKeepsItsWorstMoment(t *testing.T) {
	b := newBench()
	b.play(0.85, 0.85, 0.85, 0.93, 0.72)
	if now := b.Firing()[0].Message; !strings.Contains(now, "is 72%") {
		t.Errorf("while it fires: %s", now)
	}
	b.play(0.1)
	if ended := b.All()[0]; ended.To.IsZero() || !strings.Contains(ended.Message, "is 93% of the capacity of about 1,000/s, which leaves 70/s. Bottleneck: the CPU") {
		t.Errorf("once it has ended: %+v", ended)
	}
}
