package derive_test

import (
	"slices"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
)

func TestAPoolsTimerIsHeldAgainstItsGauge(t *testing.T) {
	pool := collect.Station{Host: "h", Name: "threads", Kind: collect.Pool}
	steady := func(x float64) []float64 { return slices.Repeat([]float64{x}, 40) }
	for _, tt := range []struct {
		name  string
		timer collect.Quantity
		// timed is the servers that the timer gives as busy, for 10 s each.
		timed                         []float64
		waiting, inUse, servers, want float64
		noted                         bool
	}{
		{"they agree", collect.Elapsed, steady(2.5), 0, 3, 200, 2.5, false},
		{"the timer holds the wait", collect.Elapsed, steady(20), 15, 5, 5, 5, false},
		{"asynchronous requests, from the first reading", collect.Elapsed, []float64{190}, 0, 3, 200, 3, true},
		{"asynchronous requests begin", collect.Elapsed, append(steady(3), 190, 190, 190, 190), 0, 3, 200, 3, true},
		{"asynchronous requests have ended", collect.Elapsed, slices.Concat([]float64{190}, steady(2.5), steady(2.5), steady(2.5)), 0, 3, 200, 2.5, true},
		{"killed requests", collect.Elapsed, steady(2), 0, 6, 8, 6, true},
		{"selectors that never rest", collect.Elapsed, steady(0.5), 0, 12, 200, 0.5, false},
		{"bursts between scrapes", collect.Elapsed, slices.Repeat([]float64{0, 0, 0, 0, 0, 12}, 10), 0, 0, 20, 12, false},
		{"a timer that is not in doubt", collect.Busy, steady(2), 0, 9, 10, 2, true},
	} {
		series := []collect.Series{of(pool, tt.timer), of(pool, collect.Waiting), of(pool, collect.InFlight), of(pool, collect.Servers)}
		samples, total := []collect.Sample{sample("app", 0, series, 0, 0, tt.inUse, tt.servers)}, 0.0
		for i, timed := range tt.timed {
			seconds := float64(10*i + 10)
			total += 10 * timed
			samples = append(samples, sample("app", seconds, series, total, tt.waiting*seconds, tt.inUse, tt.servers))
		}
		d := derive.New(config.Config{}, false)
		intervals := run(d, samples...)
		equal(t, tt.name, counters(&intervals[len(intervals)-1], pool).Rate(collect.Busy), tt.want)
		if notes := d.Sources()[0].Notes(); len(notes) > 0 != tt.noted {
			t.Errorf("%s: the notes are %v", tt.name, notes)
		}
	}
}
