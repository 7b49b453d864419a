package properties

import (
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/scenario"
)

var (
	mishapNames = flag.String("mishaps", "", "the mishaps of every day, with commas between (default: the seed's own two)")
	keepFolder  = flag.String("keep", "", "a folder in which to write the metrics of each day that fails")
)

const (
	// An hour after a mishap the capacity is within dayTolerance of the truth, and leastNear of the time within nearTolerance.
	// A slow change beside other work stays in doubt until the load has moved.
	dayTolerance, nearTolerance, leastNear = 0.25, 0.15, 0.95
	// leastHeld is the share of the 90% intervals that must hold the truth. It is judged on at least fewestIntervals.
	leastHeld, fewestIntervals = 0.85, 20
)

func TestDays(t *testing.T) {
	if *seedCount > 0 {
		t.Skip("TestLongDays tries the seeds that -seeds asks for")
	}
	checkDays(t, 8)
}

// The share of intervals that hold is judged over all the seeds, so this repeats the first few.
func TestLongDays(t *testing.T) { checkDays(t, len(scenario.Mishaps())) }

func checkDays(t *testing.T, seeds int) {
	var intervals coverage
	t.Cleanup(func() {
		if intervals.judge(t); intervals.all >= fewestIntervals && float64(intervals.near) < leastNear*float64(intervals.all) {
			t.Errorf("only %d of %d capacities are within %g", intervals.near, intervals.all, nearTolerance)
		}
	})
	forSeeds(t, seeds, func(t *testing.T, seed uint64) {
		d, err := scenario.NewDay(seed, strings.FieldsFunc(*mishapNames, func(r rune) bool { return r == ',' })...)
		if err != nil {
			t.Fatal(err)
		}
		defer keepIfFailed(t, d, seed)
		replay, seen, checks := d.Replay(pipeline.Live), newReports(), d.Checks
		for _, load := range d.Loads {
			for ; len(checks) > 0 && !checks[0].At.After(load.At); checks = checks[1:] {
				s := systemIn(replay.Until(checks[0].At), d.System)
				checkCapacity(t, d.Name, s, checks[0].Capacity, dayTolerance)
				intervals.add(d.Name, s, checks[0].Capacity)
			}
			seen.add(replay.Until(load.At), func(s *analyze.System) truth {
				if s.Name != d.System {
					return truth{}
				}
				return truth{carried: load.Served, use: load.Use, serial: true}
			})
		}
		seen.judge(t, d.Name)
		checkAlertsOfDay(t, d, replay.Raised)
		if s := systemIn(replay.Until(d.End()), d.System); !warns(s) {
			t.Errorf("%s: no warning at the end of the surge\n\t%s", d.Name, s.Summary)
		}
	})
}

func checkAlertsOfDay(t *testing.T, d *scenario.Day, raised []alerts.Alert) {
	t.Helper()
	had := func(name string) bool {
		return slices.ContainsFunc(d.Mishaps, func(m scenario.Mishap) bool { return m.Name == name })
	}
	checkNone(t, d.Name, raised, func(a alerts.Alert) bool {
		if a.Name == alerts.DemandChanged {
			return !d.CostRose
		}
		hostIsFull := a.System != d.System && had("niced-job")
		return isPage(a.Name) && !a.From.After(d.Surge()) && !hostIsFull
	})
	for _, m := range d.Mishaps {
		if m.Name == "dearer-release" && !slices.ContainsFunc(raised, func(a alerts.Alert) bool { return a.Name == alerts.DemandChanged && a.From.After(m.From) }) {
			t.Errorf("%s: the dearer release is not reported", d.Name)
		}
	}
}

func keepIfFailed(t *testing.T, d *scenario.Day, seed uint64) {
	if !t.Failed() || *keepFolder == "" {
		return
	}
	path := filepath.Join(*keepFolder, fmt.Sprintf("day-%d.om", seed))
	if err := os.MkdirAll(*keepFolder, 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, d.Metrics, 0o644); err != nil {
		t.Fatal(err)
	}
	t.Logf("oplawd analyze %s --threads-per-core 1 --to %s", path, d.Surge().Format(time.RFC3339))
}

// coverage counts how many intervals hold the truth. One may miss, so only their share is judged.
type coverage struct {
	mu        sync.Mutex
	all, near int
	misses    []string
}

func (c *coverage) add(scenario string, s *analyze.System, want float64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if math.Abs(s.Capacity.MaxThroughput.Or(0)/want-1) <= nearTolerance {
		c.near++
	}
	if c.all++; !(s.Capacity.Low.Or(math.NaN()) <= want && want <= s.Capacity.High.Or(math.Inf(1))) {
		c.misses = append(c.misses, fmt.Sprintf("%s at %s: %s misses %.4g/s", scenario, clock(s.To), describeCapacity(&s.Capacity), want))
	}
}

func (c *coverage) judge(t *testing.T) {
	slices.Sort(c.misses)
	held := c.all - len(c.misses)
	t.Logf("%d of %d intervals hold\n%s", held, c.all, strings.Join(c.misses, "\n"))
	if c.all >= fewestIntervals && float64(held) < leastHeld*float64(c.all) {
		t.Errorf("under %g of the intervals hold", leastHeld)
	}
}
