package scenario

import (
	"bytes"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// rate returns how fast the raw counters of one kind of station grew between two times. They must not reset in between.
func (s *Scenario) rate(from, to time.Time, kind collect.Kind, q collect.Quantity) (sum float64) {
	type point struct {
		at    time.Time
		value float64
	}
	first, last := map[collect.Series]point{}, map[collect.Series]point{}
	for _, sample := range s.Samples {
		for _, r := range sample.Readings {
			at := r.Series.Station
			if sample.Time.Before(from) || sample.Time.After(to) || at.Kind != kind || r.Series.Quantity != q || at.Service != "" && at.Service != s.System {
				continue
			}
			if _, ok := first[*r.Series]; !ok {
				first[*r.Series] = point{sample.Time, r.Value}
			}
			last[*r.Series] = point{sample.Time, r.Value}
		}
	}
	for series, a := range first {
		sum += (last[series].value - a.value) / last[series].at.Sub(a.at).Seconds()
	}
	return sum
}

func near(t *testing.T, name, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got/want-1) <= tolerance) {
		t.Errorf("%s: %s is %.4g, want %.4g", name, what, got, want)
	}
}

func newDay(t testing.TB, seed uint64, mishaps ...string) *Day {
	t.Helper()
	d, err := NewDay(seed, mishaps...)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// Near saturation the plain law X/U is right, so the surge measures the capacity without oplawd's estimator.
func TestTheSurgeOfADayShowsItsCapacity(t *testing.T) {
	for seed := range uint64(len(Mishaps())) {
		d := newDay(t, seed)
		from, capacity := d.End().Add(-20*time.Minute), d.Checks[len(d.Checks)-1].Capacity
		throughput := d.rate(from, d.End(), collect.Requests, collect.Completions)
		busy, idle := d.rate(from, d.End(), collect.CPU, collect.Busy), d.rate(from, d.End(), collect.CPU, collect.Idle)
		near(t, d.Name, "the surge", throughput, surgeLoad*capacity, 0.03)
		near(t, d.Name, "X/U", throughput*(busy+idle)/busy, capacity, 0.03)
	}
}

func TestEachMishapShowsAndLeavesRoom(t *testing.T) {
	s := service{usual: moment{cpus: 4, load: 50, cost: 0.02, dearFactor: 3}}
	scrape := func(planned []plannedMishap) []byte {
		moments := s.moments(newRandom(1, 1), planned)
		for i := range int(calmFor / step) {
			if ratio := moments[i].loadRatio(); !(ratio >= 0 && ratio <= calmLoad+1e-9) {
				t.Fatalf("%s: the load is %g of the capacity", planned[0].name, ratio)
			}
		}
		return s.scrape(newRandom(1, 2), moments[:int(2*hour/step)])
	}
	quiet := scrape(nil)
	if !bytes.Equal(quiet, scrape(nil)) {
		t.Fatal("one seed gave two days")
	}
	for _, kind := range mishapKinds {
		if bytes.Equal(quiet, scrape([]plannedMishap{{kind, hour, hour + kind.longest, 1}})) {
			t.Errorf("%s changes no metric", kind.name)
		}
	}
}

func TestChecksComeAnHourAfterAMishap(t *testing.T) {
	d := newDay(t, 1, "steal")
	if len(d.Checks) != 2 || d.Checks[0].At.Sub(d.Mishaps[0].To).Round(time.Second) != time.Hour || d.Checks[0].Capacity != d.Checks[1].Capacity {
		t.Errorf("%+v has the checks %+v", d.Mishaps, d.Checks)
	}
	if _, err := NewDay(1, "flood"); err == nil || !strings.Contains(err.Error(), "retry-storm") {
		t.Errorf("an unknown mishap gave %v", err)
	}
}

func TestARampLevelsOffAtItsCapacity(t *testing.T) {
	for seed := range uint64(RampKinds) {
		r, err := NewRamp(seed)
		if err != nil {
			t.Fatal(err)
		}
		top := r.Steps[len(r.Steps)-1]
		throughput := r.rate(r.Steps[len(r.Steps)-2].To, top.To, collect.Requests, collect.Completions)
		if near(t, r.Name, "the last step's throughput", throughput, min(1, top.Load)*r.Capacity, 0.06); r.Plateau != (top.Load > 1) {
			t.Errorf("%s: Plateau is %t", r.Name, r.Plateau)
		}
	}
}

func TestAGraphLevelsOffAtItsCapacity(t *testing.T) {
	for seed := range uint64(6) {
		g := NewGraph(seed)
		limit := g.Scenario
		limit.System = g.Limit.Name
		// The limit's own throughput is measured, since requests that do not reach it still pass the front door.
		served := func(s *Scenario, from, to time.Time) float64 {
			return s.rate(from, to, collect.Requests, collect.Completions)
		}
		visits := served(&limit, Start, g.Overload) / served(&g.Scenario, Start, g.Overload)
		near(t, g.Name, "the throughput in overload", served(&limit, g.End().Add(-3*time.Minute), g.End())/visits, g.Capacity, 0.06)
	}
}

func TestAReplayStopsWhereItIsTold(t *testing.T) {
	g := NewGraph(0)
	from := Start.Add(10 * time.Minute)
	replay := g.WithFailingScrapes(from, false).Replay(pipeline.Live)
	if r := replay.Until(from); len(r.Systems) != len(g.Workloads) || len(replay.Raised) > 0 {
		t.Errorf("%d systems of %d, and the alerts %+v", len(r.Systems), len(g.Workloads), replay.Raised)
	}
	if replay.Until(from.Add(2 * time.Minute)); len(replay.Raised) == 0 || replay.Raised[0].System != g.Limit.Name {
		t.Errorf("the failing scrapes of %s raised %+v", g.Limit.Name, replay.Raised)
	}
}

func BenchmarkDay(b *testing.B) {
	for b.Loop() {
		d := newDay(b, 1)
		d.Replay(pipeline.Live).Until(d.End())
	}
}
