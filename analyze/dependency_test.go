package analyze_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

const hour = 3600.0

// day adds so many hours in which the load goes between 90 and 300/s, on CPUs that allow 1,000/s. Each half minute's load
// varies by 10%. waits gives the seconds that a request spends elsewhere, by the time and the load.
func (t *table) day(random *rand.Rand, hours float64, waits func(at, x float64) float64) *table {
	for at := 0.0; at < hours*hour; at += 30 {
		x := wave(90, 300, 24*hour)(at) * math.Exp(0.1*random.NormFloat64())
		t.requests(x, 0.004+waits(at, x)).cpu(4, x/250).repeat(3)
	}
	return t
}

func TestADependencyThatChangesWithTimeIsNoQueue(t *testing.T) {
	for name, c := range map[string]struct {
		factor  func(at float64) float64
		scatter float64
	}{
		"an hour of maintenance": {sim.Steps(hour, 1, 0.01, 1), 0.02},
		"a quick night":          {sim.Steps(4*hour, 0.5, 1), 0.02},
		"slower for good":        {sim.Steps(5*hour, 1, 1.7), 0.02},
		"a slow rise":            {func(at float64) float64 { return 1 + at/(12*hour) }, 0.02},
		"scattered times":        {sim.Steps(hour, 1.0), 0.15},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(*seed, 21))
			s := newTable(nil).day(random, 12, func(at, _ float64) float64 { return 0.06 * c.factor(at) * math.Exp(c.scatter*random.NormFloat64()) }).system()
			bottleneck(t, s, "cpu", analyze.BasisExtrapolated)
			if alerted(s, alerts.ApproachingKnee) {
				t.Errorf("%+v", s.Alerts)
			}
		})
	}
}

func TestAQueueShowsThroughAScatteredDependency(t *testing.T) {
	const capacity = 400.0
	random := rand.New(rand.NewPCG(*seed, 22))
	s := newTable(nil).day(random, 12, func(_, x float64) float64 {
		return 0.02*math.Exp(0.15*random.NormFloat64()) + 1/(capacity-min(x, 0.97*capacity))
	}).system()
	bottleneck(t, s, "unmeasured", analyze.BasisExtrapolated)
	within(t, "X_max", s.Capacity.MaxThroughput, capacity, 0.3)
}

func TestALimitIsSeenAfterADependencyHasSlowedForGood(t *testing.T) {
	tb := newTable(nil).day(rand.New(rand.NewPCG(*seed, 23)), 12, func(at, _ float64) float64 { return sim.Steps(2*hour, 0.02, 0.096)(at) })
	s := tb.ramp(tb.roomyCPU, step{400, 42}, step{490, 80}, step{500, 200}, step{500, 500}).system()
	bottleneck(t, s, "unmeasured", analyze.BasisObserved)
	within(t, "X_max", s.Capacity.MaxThroughput, 500, 0.05)
}

func TestWorkThatLeavesTheResponseTimeAsItWasIsNoDearerRequest(t *testing.T) {
	// The service rebuilds an index in its own process, for five minutes in every thirty.
	tb, random := newTable(nil), rand.New(rand.NewPCG(*seed, 24))
	for at := 0.0; at < 6*hour; at += 30 {
		x, job := 200*math.Exp(0.03*random.NormFloat64()), 0.0
		if at > 3*hour && math.Mod(at, 1800) < 300 {
			job = 1
		}
		tb.requests(x, 0.005).cpu(4, x/250+job).station("process", collect.Process, rates{collect.Busy: x/250 + job}).repeat(3)
	}
	if s := tb.system(); alerted(s, alerts.DemandChanged) {
		t.Errorf("%+v", s.Alerts)
	}
}
