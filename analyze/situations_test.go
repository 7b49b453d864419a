package analyze_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

// A step is a throughput and the number in flight.
type step struct{ x, inFlight float64 }

// ramp runs each step for 150 s. stations adds what else is measured in it.
func (t *table) ramp(stations func(step), steps ...step) *table {
	for _, s := range steps {
		t.requests(s.x, s.inFlight/s.x)
		stations(s)
		t.repeat(15)
	}
	return t
}

// roomyCPU adds CPUs that would allow 1,000/s, and tightCPU ones that allow 200/s.
func (t *table) roomyCPU(s step) { t.cpu(4, s.x/250) }
func (t *table) tightCPU(s step) { t.cpu(2, s.x/100) }

func (t *table) pool(size float64, s step) *table {
	return t.station("db", collect.Pool, rates{collect.Completions: s.x, collect.Busy: min(size, s.inFlight), collect.Servers: size})
}

// upToALock are the steps of a service with a lock that allows 100/s.
var upToALock = []step{{30, 0.3}, {60, 0.8}, {98, 4}, {100, 12}, {100, 30}}

func alerted(s analyze.System, name string) bool {
	return slices.ContainsFunc(s.Alerts, func(e analyze.Episode) bool { return e.Name == name })
}

func holds(t *testing.T, s analyze.System, capacity float64) {
	t.Helper()
	if !(s.Capacity.Low.Or(math.NaN()) <= capacity && capacity <= s.Capacity.High.Or(math.NaN())) {
		t.Errorf("the interval misses %g/s: %s", capacity, s.Summary)
	}
}

func TestALimitThatWasRemovedIsForgotten(t *testing.T) {
	for name, after := range map[string]step{"a little more is served calmly": {115, 1.15}, "much more is served, though slowly": {300, 6}} {
		tb := newTable(nil)
		s := tb.ramp(tb.roomyCPU, upToALock...).ramp(tb.roomyCPU, after, after).system()
		if s.Capacity.Basis == analyze.BasisObserved {
			t.Errorf("%s: %s", name, s.Summary)
		}
	}
}

func TestADependencyThatSlowsInStepsIsNoLimit(t *testing.T) {
	tb := newTable(nil)
	for _, r := range []float64{0.01, 0.05, 0.2} {
		tb.requests(100, r).cpu(4, 0.4).repeat(240)
	}
	quiet(t, tb.system())
}

func TestACollapseWithNoPlateauBeforeIt(t *testing.T) {
	tb := newTable(nil)
	s := tb.ramp(tb.roomyCPU, step{50, 0.5}, step{100, 1.1}, step{50, 30}, step{30, 100}).system()
	pastTheKnee(t, s, "collapsed from 100/s to 30/s")
}

func TestRequestsThatNeverCompleteShowACollapse(t *testing.T) {
	tb := newTable(nil)
	tb.ramp(tb.roomyCPU, upToALock...)
	// The timer has only the few that got through.
	tb.row(service("h"), "", rates{collect.Completions: 10, collect.Residence: 5, collect.InFlight: 200}).cpu(4, 0.04).repeat(15)
	pastTheKnee(t, tb.system(), "collapsed from 100/s to 10/s")
}

func TestACollapseLeavesTheBlameWithWhatWasFull(t *testing.T) {
	tb := newTable(nil)
	s := tb.ramp(tb.tightCPU, step{50, 0.55}, step{100, 1.3}, step{196, 8}, step{198, 24}, step{60, 100}, step{50, 300}).system()
	bottleneck(t, s, "cpu", analyze.BasisObserved)
}

func TestASurgeThatIsPartlyTurnedAwayShowsTheLimit(t *testing.T) {
	tb := newTable(nil)
	tb.offered(50, 0, 0.04, 0).cpu(4, 0.2).repeat(30)
	tb.offered(200, 100, 0.02, 0).cpu(4, 0.4).repeat(30)
	pastTheKnee(t, tb.system(), "100/s of 200/s")
}

func TestAPoolThatFillsBehindALockIsNotTheBottleneck(t *testing.T) {
	tb := newTable(nil)
	s := tb.ramp(func(s step) { tb.pool(20, s).roomyCPU(s) }, append(upToALock, step{100, 60})...).system()
	bottleneck(t, s, "unmeasured", analyze.BasisObserved)
}

func TestASmallPoolThatFillsWithTheCPUsIsNotTheBottleneck(t *testing.T) {
	tb := newTable(nil)
	s := tb.ramp(func(s step) { tb.pool(4, s).tightCPU(s) }, step{50, 0.53}, step{100, 1.3}, step{160, 4.4}, step{196, 10}).system()
	bottleneck(t, s, "cpu", analyze.BasisObserved)
}

func TestWaitsForAFullStationAreNotAPoolsDemand(t *testing.T) {
	t.Run("CPUs", func(t *testing.T) {
		tb, full := newTable(nil), step{196, 20}
		s := tb.ramp(func(s step) { tb.pool(10, s).tightCPU(s) }, step{50, 0.65}, step{100, 1.3}, full, full, full).system()
		within(t, "the pool's demand", stationNamed(s, "db").Demand, 0.013, 0.05)
	})
	t.Run("a disk", func(t *testing.T) {
		tb := newTable(nil)
		s := tb.ramp(func(s step) {
			tb.pool(140, s).station("nvme0n1", collect.Disk, rates{collect.Busy: 1, collect.Completions: 100 * s.x, collect.Residence: min(140, s.inFlight)}).cpu(4, s.x/1000)
		}, step{70, 2}, step{280, 8}, step{900, 32}, step{910, 64}, step{905, 128}, step{905, 256}).system()
		if bottleneck(t, s, "nvme0n1", analyze.BasisObserved); alerted(s, alerts.DemandChanged) {
			t.Errorf("got %+v", s.Alerts)
		}
	})
}

func TestAPoolThatNeverLooksFullStillShowsItsPlateau(t *testing.T) {
	// Its timer misses a ninth of the time for which a connection is held.
	tb := newTable(nil)
	s := tb.ramp(func(s step) {
		tb.station("db", collect.Pool, rates{collect.Completions: s.x, collect.Busy: s.x / 9, collect.Residence: max(s.inFlight, s.x/9), collect.Servers: 10})
	}, step{30, 3}, step{60, 6}, step{80, 12}, step{80, 30}, step{80, 70}).system()
	bottleneck(t, s, "db", analyze.BasisObserved)
	within(t, "X_max", s.Capacity.MaxThroughput, 80, nearly)
}

func TestPoolsThatAreHeldInTurnLeaveNoTimeUnmeasured(t *testing.T) {
	tb := newTable(nil)
	s := tb.ramp(func(s step) {
		tb.pool(10, step{s.x, 0.02 * s.x}).station("cache", collect.Pool, rates{collect.Completions: s.x, collect.Busy: 0.015 * s.x, collect.Servers: 10})
	}, step{100, 3.5}, step{200, 7}).system()
	if within(t, "X_max", s.Capacity.MaxThroughput, 500, nearly); s.Capacity.Low.Or(0) < 400 {
		t.Error(s.Summary)
	}
}

func TestFullCPUsComeBeforeADiskThatIsAlwaysBusy(t *testing.T) {
	tb := newTable(nil)
	s := tb.ramp(func(s step) {
		tb.station("nvme0n1", collect.Disk, rates{collect.Busy: min(1, s.x/100), collect.Completions: 100 * s.x, collect.Residence: s.x / 100}).tightCPU(s)
	}, step{50, 0.55}, step{100, 1.3}, step{194, 8}).system()
	bottleneck(t, s, "cpu", analyze.BasisObserved)
}

func TestWaitsForAQuotaThatThrottlesAreNoHiddenQueue(t *testing.T) {
	tb := newTable(nil)
	for _, s := range [][3]float64{{20, 0.01, 0}, {40, 0.012, 0.05}, {60, 0.017, 0.25}, {80, 0.024, 0.5}} {
		x, r, throttled := s[0], s[1], s[2]
		quota := collect.Station{Host: "h", Service: "app", Name: "limit", Kind: collect.CPUQuota}
		tb.requests(x, r).row(quota, "", rates{collect.Busy: x / 100, collect.Servers: 4, collect.Periods: 10, collect.ThrottledPeriods: 10 * throttled}).repeat(30)
	}
	bottleneck(t, tb.system(), "limit", analyze.BasisExtrapolated)
}

// besideOtherWork returns a table that has learned a capacity of 500/s on two CPUs.
func besideOtherWork() *table {
	tb := newTable(nil)
	for _, x := range []float64{50, 100, 150} {
		tb.requests(x, 0.005).cpu(2, 0.004*x).repeat(90)
	}
	return tb
}

func TestOtherWorkThatGivesWayCostsNoCapacity(t *testing.T) {
	tb := besideOtherWork()
	tb.requests(150, 0.005).cpu(2, 1.4).repeat(3) // it starts within a block
	tb.requests(150, 0.005).cpu(2, 2).repeat(90)
	within(t, "X_max", tb.system().Capacity.MaxThroughput, 500, 0.02)
}

func TestOtherWorkThatCompetesLeavesHalfOfTheCPUs(t *testing.T) {
	// The CPUs are full at any load, which says nothing of what a request costs.
	tb := besideOtherWork()
	for _, x := range []float64{100, 50, 150, 100} {
		tb.requests(x, 0.012).cpu(2, 2).repeat(90)
	}
	within(t, "X_max", tb.system().Capacity.MaxThroughput, 250, 0.3)
}

func TestWorkThatCameBeforeItsCountIsNotBackground(t *testing.T) {
	tb := newTable(nil)
	tb.requests(0, 0).cpu(2, 0.8).repeat(3)
	tb.requests(100, 0.01).cpu(2, 0.8).repeat(30)
	within(t, "X_max", tb.system().Capacity.MaxThroughput, 250, nearly)
}

func TestCPUsStayRankedWhileOtherWorkHidesTheDemand(t *testing.T) {
	tb := newTable(nil)
	for i, x := range []float64{50, 100, 50, 100, 50, 100} {
		tb.requests(x, 0.004).cpu(2, 0.9-x/1000+0.02*float64(i%3)).repeat(6)
	}
	// A request that computes for all of its 4 ms would give 300/s.
	holds(t, tb.system(), 300)
}

func TestTheIntervalAllowsForWhatIsNotKnown(t *testing.T) {
	t.Run("steal may be gone at the peak", func(t *testing.T) {
		tb := newTable(nil)
		for _, x := range []float64{50, 100, 150} {
			tb.requests(x, 0.004).station("cpu", collect.CPU, rates{collect.Busy: 0.004 * x, collect.Stolen: 0.8, collect.Servers: 2}).repeat(6)
		}
		holds(t, tb.system(), (2-0.8/2)/0.004)
	})
	t.Run("work outside the process may be its requests'", func(t *testing.T) {
		tb := newTable(nil)
		tb.row(service("h"), "", rates{collect.Completions: 100}).cpu(2, 0.8).station("process", collect.Process, rates{collect.Busy: 0.1}).repeat(6)
		holds(t, tb.system(), 250)
	})
	t.Run("a process may have one thread", func(t *testing.T) {
		tb := newTable(nil)
		for _, x := range []float64{50, 100, 150} {
			tb.requests(x, 0.004).cpu(8, 0.004*x).station("process", collect.Process, rates{collect.Busy: 0.004 * x}).repeat(6)
		}
		holds(t, tb.system(), 250)
	})
}

func TestOtherRequestsAreNoChangeInCost(t *testing.T) {
	// class adds requests that each take some seconds of the CPU, and no other time.
	class := func(tb *table, name string, x, cost float64) *table {
		return tb.row(service("h"), name, rates{collect.Completions: x, collect.Residence: x * cost})
	}
	for name, then := range map[string]func(*table){
		"a rare route that costs 25 times as much": func(tb *table) {
			class(class(tb, "/api", 150, 0.004), "/export", 3, 0.1).cpu(2, 0.9).repeat(90)
		},
		"a crowd of cheap requests that leaves again": func(tb *table) {
			class(tb, "/api", 600, 0.0011).cpu(2, 0.66).repeat(180)
			class(tb, "/api", 150, 0.004).cpu(2, 0.6).repeat(90)
		},
		"quick errors, and later errors that cost as much as any request": func(tb *table) {
			for _, failed := range []step{{600, 0.01}, {0, 0}, {75, 0.3}} {
				busy := 0.6 + failed.inFlight
				tb.row(service("h"), "/api", rates{collect.Completions: 150 + failed.x, collect.Errors: failed.x, collect.Residence: busy}).cpu(2, busy).repeat(90)
			}
		},
	} {
		tb := newTable(nil)
		for _, x := range []float64{50, 100, 150} {
			class(tb, "/api", x, 0.004).cpu(2, 0.004*x).repeat(90)
		}
		if then(tb); alerted(tb.system(), alerts.DemandChanged) {
			t.Errorf("%s: %+v", name, tb.system().Alerts)
		}
	}
}

func TestACheaperReleaseIsNotTakenToHaveBeenAtItsLimit(t *testing.T) {
	tb := newTable(nil)
	tb.ramp(tb.tightCPU, step{50, 0.55}, step{100, 1.3}, step{196, 8})
	for _, x := range []float64{100, 150, 100, 150} {
		tb.requests(x, 0.0026).cpu(2, x/400).repeat(90)
	}
	s := tb.system()
	bottleneck(t, s, "cpu", analyze.BasisExtrapolated)
	within(t, "X_max", s.Capacity.MaxThroughput, 800, 0.1)
}

func TestADependencyThatWorsensAtTheUsualPeakIsNoLimit(t *testing.T) {
	// The load varies from one half minute to the next, which it could not do behind a limit.
	tb, loads := newTable(nil), []float64{90, 100, 85, 105, 95, 110, 80}
	for i := range 120 {
		x := loads[i%len(loads)]
		if i > 80 && x == 110 {
			x = 118
		}
		tb.requests(x, 0.01+0.05*float64(max(0, i-80))).cpu(4, x/250).repeat(3)
	}
	if s := tb.system(); alerted(s, alerts.ApproachingKnee) || s.Capacity.Basis == analyze.BasisObserved {
		t.Errorf("%s %+v", s.Summary, s.Alerts)
	}
}

func TestAStationThatHasBecomeDearerComesBeforeAnOldPlateau(t *testing.T) {
	tb := newTable(nil)
	tb.ramp(tb.tightCPU, upToALock...)
	for _, x := range []float64{20, 30, 20, 30} {
		tb.requests(x, 0.04).cpu(2, x*0.04).repeat(90)
	}
	s := tb.system()
	bottleneck(t, s, "cpu", analyze.BasisExtrapolated)
	within(t, "X_max", s.Capacity.MaxThroughput, 50, 0.15)
}

func TestAMuchDearerRequestThatIsAsMuchSlowerIsNotOtherWork(t *testing.T) {
	// Other work could not slow requests on CPUs that are this idle.
	tb := newTable(nil)
	tb.ramp(tb.roomyCPU, step{30, 0.15}, step{100, 0.5}, step{20, 0.1})
	tb.requests(20, 0.021).cpu(4, 20*0.02).repeat(90)
	within(t, "X_max", tb.system().Capacity.MaxThroughput, 200, 0.15)
}

func TestADependencyThatSlowsJustAsTheLoadReachesAHighIsNoQueue(t *testing.T) {
	tb := newTable(nil)
	s := tb.ramp(tb.roomyCPU, step{200, 2}, step{300, 3}, step{380, 3.8}, step{410, 400}, step{420, 410}).system()
	if bottleneck(t, s, "cpu", analyze.BasisExtrapolated); alerted(s, alerts.ApproachingKnee) {
		t.Errorf("got %+v", s.Alerts)
	}
}

// varying returns a table with six hours of a load that rises to 100/s, and varies by a tenth from one half minute to the next.
func varying(seed uint64, serve func(tb *table, minute, load float64)) *table {
	tb, random := newTable(nil), rand.New(rand.NewPCG(seed, 1))
	for i := range 720 {
		serve(tb, float64(i)/2, (60-40*math.Cos(float64(i)*math.Pi/480))*(1+0.1*random.NormFloat64()))
	}
	return tb
}

func TestASurgeBehindAWorseningDependencyLeavesNoLimit(t *testing.T) {
	for seed := range uint64(10) {
		s := varying(seed, func(tb *table, minute, load float64) {
			r := 0.01
			if minute >= 240 && minute < 280 {
				load, r = 1.5*load, 0.2+(minute-240)/15
			}
			tb.requests(load, r).cpu(4, load/250).repeat(3)
		}).system()
		bottleneck(t, s, "cpu", analyze.BasisExtrapolated)
	}
}

func TestAHiddenPoolIsFoundUnderALoadThatVaries(t *testing.T) {
	// It allows 85/s. Its callers give up rather than have over 200 waiting.
	for _, servers := range []float64{1, 4, 32} {
		for seed := range uint64(3) {
			const limit = 85
			waiting, random := 0.0, rand.New(rand.NewPCG(seed, 2))
			s := varying(seed, func(tb *table, _, load float64) {
				most := limit * (1 + 0.03*random.NormFloat64())
				x, before := min(most, load+waiting/30), waiting
				waiting = min(200, waiting+30*(load-x))
				use := min(0.97, x/most)
				inside := x*(0.01+servers/limit) + (before+waiting)/2 + math.Pow(use, math.Sqrt(2*servers+2))/(1-use)*math.Exp(0.2*random.NormFloat64())
				tb.requests(x, inside/x).cpu(4, x/250).repeat(3)
			}).system()
			if within(t, "X_max", s.Capacity.MaxThroughput, limit, 0.1); !alerted(s, alerts.PastKnee) {
				t.Errorf("%g servers, seed %d: no page: %s", servers, seed, s.Summary)
			}
		}
	}
}

func TestAPlateauBesideOtherWorkEndsWithThatWork(t *testing.T) {
	tb := besideOtherWork()
	for _, x := range []float64{100, 50, 150} {
		tb.requests(x, 0.012).cpu(2, 1.1+0.004*x).repeat(90)
	}
	s := tb.ramp(func(step) { tb.cpu(2, 2) }, step{198, 6}, step{200, 15}, step{200, 40}).Report().Systems[0]
	if !caveatSays(&s, "unmeasured-bottleneck", "other work fills the CPUs") {
		t.Errorf("%s %v", s.Summary, s.Caveats)
	}
	tb.requests(150, 0.005).cpu(2, 0.6).repeat(90)
	within(t, "X_max afterwards", tb.system().Capacity.MaxThroughput, 500, 0.05)
}

func TestADependencyThatSlowsBesideABusyCPUIsNoLimit(t *testing.T) {
	// The requests already wait for one CPU, as in M/M/1.
	tb, oneCPU := newTable(nil), func(tb *table) func(step) { return func(s step) { tb.cpu(1, s.x/100) } }
	busy, slow := step{65, 0.65 / 0.35}, step{65, 0.65/0.35 + 65*0.2}
	s := tb.ramp(oneCPU(tb), step{20, 0.25}, step{50, 1}, busy, busy, slow, slow).system()
	if bottleneck(t, s, "cpu", analyze.BasisExtrapolated); alerted(s, alerts.PastKnee) {
		t.Errorf("got %+v", s.Alerts)
	}
}
