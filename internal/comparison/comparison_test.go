package comparison_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/comparison"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

// shop has two CPUs that 100 requests a second keep half full, and a pool of 8 that they keep a quarter full.
func shop(seed uint64) sim.Config {
	return sim.Config{Seed: seed, Duration: 2 * time.Minute, Rate: sim.Constant(100.0), Stations: []sim.Station{
		{Name: "cpu", Kind: collect.CPU, Servers: 2, Demand: 0.01, Discipline: sim.Shared},
		{Name: "db", Kind: collect.Pool, Servers: 8, Demand: 0.02},
	}}
}

// randomShop has other loads, counters' periods and shapes of service, and may have users or other work.
func randomShop(seed uint64) sim.Config {
	random, c := rand.New(rand.NewPCG(seed, 1)), shop(seed)
	rate, use := 50+100*random.Float64(), 0.3+0.5*random.Float64()
	c.Rate, c.Stations[0].Demand, c.Stations[1].Demand = sim.Constant(rate), 2*use/rate, 2/rate
	c.Interval = []time.Duration{time.Second, 5 * time.Second, 15 * time.Second}[seed%3]
	switch seed % 4 {
	case 1:
		c.Rate, c.Users, c.ThinkTime, c.ReportUsers = nil, sim.Constant(int(rate/2)), 0.45, true
	case 2:
		c.Stations[0].Background = sim.Constant(0.1)
	case 3:
		c.Stations[1].Service = sim.Lognormal(2)
	}
	return c
}

func runOf(t *testing.T, c sim.Config) *comparison.Run {
	t.Helper()
	source, err := sim.New(c)
	if err != nil {
		t.Fatal(err)
	}
	run, p := &comparison.Run{Name: "run"}, pipeline.New(config.Default(), pipeline.Trace)
	p.Observe = run.Add
	for sample, err := source.Next(t.Context()); err == nil; sample, err = source.Next(t.Context()) {
		p.Add(sample)
	}
	p.Flush()
	run.Report, run.History = p.Report(), p.History
	return run
}

// compare runs a system, and again with other chance and a change.
func compare(t *testing.T, system func(seed uint64) sim.Config, seed uint64, change func(*sim.Config)) comparison.System {
	t.Helper()
	changed := system(seed)
	changed.Seed += 1 << 32
	change(&changed)
	r, err := comparison.Compare(runOf(t, system(seed)), runOf(t, changed))
	if err != nil {
		t.Fatal(err)
	}
	return r.Systems[0]
}

func changeOf(s comparison.System, q comparison.Quantity, station string) comparison.Change {
	i := slices.IndexFunc(s.Changes, func(c comparison.Change) bool { return c.Quantity == q && (c.Station == nil || *c.Station == station) })
	if i < 0 {
		return comparison.Change{}
	}
	return s.Changes[i]
}

func holds(c comparison.Change, truth float64) bool {
	return c.Low.Or(math.Inf(1)) <= truth && truth <= c.High.Or(math.Inf(1))
}

func TestUnchangedRunsSeldomShowALoss(t *testing.T) {
	const pairs = 200
	failed := 0
	for seed := range uint64(pairs) {
		if compare(t, randomShop, seed, func(*sim.Config) {}).Loss.IsKnown() {
			failed++
		}
	}
	if t.Logf("%d of %d show a loss of any size", failed, pairs); failed > pairs/20 {
		t.Fail()
	}
}

func TestALossOfATenthIsCaughtInTwoMinutes(t *testing.T) {
	const pairs, gate = 100, 0.05
	caught, held := 0, 0
	for seed := range uint64(pairs) {
		s := compare(t, randomShop, seed, func(c *sim.Config) { c.Stations[0].Demand /= 0.9 })
		if s.Loss.Or(0) > gate {
			caught++
		}
		if holds(changeOf(s, comparison.Capacity, ""), 0.9) {
			held++
		}
	}
	if t.Logf("%d of %d are caught, and %d intervals hold", caught, pairs, held); min(caught, held) < pairs*9/10 {
		t.Fail()
	}
}

func withRoutes(dearShare float64) func(uint64) sim.Config {
	return func(seed uint64) sim.Config {
		c := shop(seed)
		c.Classes = []sim.Class{
			{Name: "/item", Share: sim.Constant(1 - dearShare), Demands: map[string]float64{"cpu": 0.003, "db": 0.005}},
			{Name: "/search", Share: sim.Constant(dearShare), Demands: map[string]float64{"cpu": 0.025}},
		}
		return c
	}
}

func withLock(seed uint64) sim.Config {
	c := shop(seed)
	c.Stations = append(c.Stations, sim.Station{Name: "lock", Demand: 0.006, Hidden: true})
	return c
}

func withOtherWork(seed uint64) sim.Config {
	c := shop(seed)
	c.Stations[0].Background = sim.Constant(0.3)
	return c
}

func atRate(rate float64) func(*sim.Config) {
	return func(c *sim.Config) { c.Rate = sim.Constant(rate) }
}

func TestAnotherLoadOrMixIsNoLoss(t *testing.T) {
	const pairs = 10
	for name, c := range map[string]struct {
		system func(uint64) sim.Config
		change func(*sim.Config)
	}{
		"more load":                    {shop, atRate(175)},
		"an overload":                  {shop, atRate(220)},
		"more load on a lock":          {withLock, atRate(145)},
		"too much load on a lock":      {withLock, atRate(180)},
		"less load, beside other work": {withOtherWork, atRate(40)},
		"more load, beside other work": {withOtherWork, atRate(150)},
		"a dearer mix":                 {withRoutes(0.1), func(c *sim.Config) { c.Classes = withRoutes(0.6)(0).Classes }},
		"a cheaper mix":                {withRoutes(0.6), func(c *sim.Config) { c.Classes = withRoutes(0.1)(0).Classes }},
		"a ramp":                       {shop, func(c *sim.Config) { c.Rate = sim.Steps(20, 50.0, 75, 100, 125, 150, 175) }},
	} {
		var faults []string
		for seed := range uint64(pairs) {
			if s := compare(t, c.system, seed, c.change); s.Loss.IsKnown() || s.Cause != nil {
				faults = append(faults, s.Summary)
			}
		}
		if len(faults) > 1 {
			t.Errorf("%s:\n%s", name, strings.Join(faults, "\n"))
		}
	}
}

func TestAJobThatComesAndGoesIsNoDemand(t *testing.T) {
	s := compare(t, shop, 1, func(c *sim.Config) { c.Stations[0].Background = sim.Steps(30, 0, 0.7, 0) })
	if c := changeOf(s, comparison.Demand, "cpu"); !holds(c, 1) {
		t.Errorf("%+v", c)
	}
}

func TestTheCauseIsNamed(t *testing.T) {
	for _, c := range []struct {
		system  func(uint64) sim.Config
		change  func(*sim.Config)
		station string
		demand  float64
		words   string
	}{
		{shop, func(c *sim.Config) { c.Stations[1].Demand *= 3 }, "db", 3, "Its load is the same; app holds pool db 3.0 times as long"},
		{shop, func(c *sim.Config) { c.Stations[0].Demand *= 1.5 }, "cpu", 1.5, "more at the CPU"},
		{shop, func(c *sim.Config) { c.Stations[1].Demand, c.Rate = 0.05, sim.Constant(140.0) }, "db", 2.5, "Its load is up"},
		{shop, func(c *sim.Config) { c.Stations[1].Servers = 3 }, "db", 1, "the size of db in app went from 8 to 3"},
		{withOtherWork, func(c *sim.Config) { c.Stations[0].Demand *= 1.4 }, "cpu", 1.4, "slower"},
		{withRoutes(0.1), func(c *sim.Config) { c.Classes, c.Stations[0].Scale = withRoutes(0.2)(0).Classes, sim.Constant(2.0) }, "cpu", 2, "at the CPU"},
		{withLock, func(c *sim.Config) { c.Stations[2].Demand = 0.0085 }, "unmeasured", 0, "look for a lock"},
	} {
		s := compare(t, c.system, 1, c.change)
		if fmt.Sprint(s.Cause) != "&{app "+c.station+"}" || !s.Loss.IsKnown() || !strings.Contains(s.Summary, c.words) ||
			c.demand > 0 && !holds(changeOf(s, comparison.Demand, c.station), c.demand) {
			t.Errorf("want %s and %q, but got %v and %+v: %s", c.station, c.words, s.Cause, changeOf(s, comparison.Demand, c.station), s.Summary)
		}
	}
}

func TestAGainIsNoLoss(t *testing.T) {
	s := compare(t, shop, 1, func(c *sim.Config) { c.Stations[0].Demand /= 1.5 })
	if c := changeOf(s, comparison.Capacity, ""); s.Loss.IsKnown() || s.Cause != nil || !c.Shown || !holds(c, 1.5) || !strings.Contains(s.Summary, "faster") {
		t.Errorf("%+v: %s", c, s.Summary)
	}
}

func TestRunsOfOtherSystemsAreRefused(t *testing.T) {
	other := shop(1)
	other.Service = "billing"
	if _, err := comparison.Compare(runOf(t, shop(1)), runOf(t, other)); err == nil || !strings.Contains(err.Error(), "has app\n  run has billing") {
		t.Error(err)
	}
}
