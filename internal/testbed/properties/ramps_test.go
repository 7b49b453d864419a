package properties

import (
	"math"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/scenario"
)

const (
	// How far the capacity may be from the truth: from half load, and with the plateau in view.
	lightTolerance, plateauTolerance = 0.25, 0.1
	// roomyLoad is the highest share of the capacity at which a page is false.
	roomyLoad = 0.65
)

func TestRamps(t *testing.T) {
	forSeeds(t, 2*scenario.RampKinds, func(t *testing.T, seed uint64) {
		ramp, err := scenario.NewRamp(seed)
		if err != nil {
			t.Fatal(err)
		}
		replay, seen := ramp.Replay(pipeline.Live), newReports()
		var s *analyze.System
		var carried float64
		for at, steps := scenario.Start.Add(time.Minute), ramp.Steps; len(steps) > 0; at = at.Add(time.Minute) {
			report := replay.Until(at)
			s = systemIn(report, ramp.System)
			carried = max(carried, min(ramp.Capacity, s.Observed.Goodput.Or(0)))
			seen.add(report, func(*analyze.System) truth { return truth{carried: carried, serial: true} })
			if at.Before(steps[0].To) {
				continue
			}
			if steps[0].Load == roomyLoad || len(steps) == 1 && steps[0].Load < roomyLoad {
				checkNone(t, ramp.Name, replay.Raised, func(a alerts.Alert) bool { return isPage(a.Name) })
			}
			steps = steps[1:]
		}
		seen.judge(t, ramp.Name)
		checkEndOfRamp(t, ramp, s)
	})
}

func checkEndOfRamp(t *testing.T, ramp *scenario.Ramp, s *analyze.System) {
	t.Helper()
	switch {
	case ramp.Plateau:
		if checkCapacity(t, ramp.Name, s, ramp.Capacity, plateauTolerance); !warns(s) {
			t.Errorf("%s: no warning past the capacity\n\t%s", ramp.Name, s.Summary)
		}
	case ramp.Bottleneck == collect.Unmeasured:
		// A lock may not show yet, so the capacity is only a ceiling.
		if s.Capacity.High.Or(math.Inf(1)) < ramp.Capacity {
			t.Errorf("%s: the capacity is %s, under the true %.4g/s", ramp.Name, describeCapacity(&s.Capacity), ramp.Capacity)
		}
		return
	default:
		checkCapacity(t, ramp.Name, s, ramp.Capacity, lightTolerance)
	}
	if s.Bottleneck == nil || s.Bottleneck.Kind != ramp.Bottleneck {
		t.Errorf("%s: the bottleneck is %+v\n\t%s", ramp.Name, s.Bottleneck, s.Summary)
	}
}
