package pipeline_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/scenario"
)

func learnedBy(t *testing.T, p *pipeline.Pipeline) []pipeline.Learned {
	t.Helper()
	learned, err := p.Learned()
	if err != nil {
		t.Fatal(err)
	}
	return learned
}

// figures returns a system's capacity with its interval, and its peak.
func figures(t *testing.T, p *pipeline.Pipeline, name string) [4]float64 {
	t.Helper()
	systems := p.Report().Systems
	c := systems[slices.IndexFunc(systems, func(s analyze.System) bool { return s.Name == name })].Capacity
	peak := math.NaN()
	if plan, err := p.Plan(analyze.Goal{System: name, Growth: 2}); err == nil {
		peak = plan.FrontDoors[0].Peak.Or(peak)
	}
	return [4]float64{c.MaxThroughput.Or(math.NaN()), c.Low.Or(math.NaN()), c.High.Or(math.NaN()), peak}
}

func TestARestartHasItsCapacityAndPeakAtOnce(t *testing.T) {
	day, err := scenario.NewDay(3, "traffic-doubles")
	if err != nil {
		t.Fatal(err)
	}
	graph := scenario.NewGraph(1)
	for _, c := range []struct {
		*scenario.Scenario
		restart time.Time
	}{{&day.Scenario, day.Surge().Add(-time.Hour)}, {&graph.Scenario, scenario.Start.Add(20 * time.Minute)}} {
		unbroken, soon := c.Replay(pipeline.Live), c.restart.Add(90*time.Second)
		unbroken.Until(c.restart)
		learned := learnedBy(t, unbroken.Pipeline)
		unbroken.Until(soon)
		want := figures(t, unbroken.Pipeline, c.System)
		after := func(learned []pipeline.Learned, from time.Time) (got [4]float64, same bool) {
			rest := *c.Scenario
			rest.Samples = slices.DeleteFunc(slices.Clone(rest.Samples), func(s collect.Sample) bool { return !s.Time.After(from) })
			replay := rest.Replay(pipeline.Live)
			replay.Pipeline.Restore(learned, func(system string, err error) { t.Errorf("%s: %v", system, err) })
			replay.Until(soon)
			got = figures(t, replay.Pipeline, c.System)
			return got, slices.EqualFunc(got[:], want[:], func(a, b float64) bool { return math.Abs(a/b-1) < 0.05 })
		}
		if got, same := after(learned, c.restart); !same {
			t.Errorf("%s: the capacity, low, high and peak are %.4g, and with no restart %.4g", c.Name, got, want)
		}
		if got, same := after(learned, time.Time{}); !same {
			t.Errorf("%s: after the past is read again they are %.4g, and with no restart %.4g", c.Name, got, want)
		}
		if _, same := after(nil, c.restart); same {
			t.Errorf("%s: they need no saved state", c.Name)
		}
	}
}

func TestASystemThatIsDownAtARestartIsKeptForTwoWeeks(t *testing.T) {
	before := newTarget()
	before.scrape(30, "")
	learned := learnedBy(t, before.Pipeline)
	for days, want := range map[time.Duration]int{13: 1, 15: 0} {
		app := newTarget()
		app.Restore(learned, nil)
		app.now = before.now.Add(days * 24 * time.Hour)
		app.scrape(3, "connection refused")
		if got := learnedBy(t, app.Pipeline); len(got) != want || want > 0 && string(got[0].State) != string(learned[0].State) {
			t.Errorf("after %d days: %s", days, got)
		}
	}
}

func TestARefusedStateIsLearnedAgain(t *testing.T) {
	app := newTarget()
	app.scrape(30, "")
	learned := learnedBy(t, app.Pipeline)
	learned[0].State, learned[0].Until = []byte(`"of another kind"`), app.now.Add(time.Hour)
	app = newTarget()
	var refused []string
	app.Restore(learned, func(system string, _ error) { refused = append(refused, system) })
	app.scrape(30, "")
	if s := app.Report().Systems[0]; !slices.Equal(refused, []string{"app"}) || !s.Capacity.MaxThroughput.IsKnown() || learnedBy(t, app.Pipeline)[0].State[0] != '{' {
		t.Errorf("refused %q; %s", refused, s.Summary)
	}
}
