package derive_test

import (
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
)

func TestLikelyServers(t *testing.T) {
	process := collect.Station{Host: "h", Name: "process", Kind: collect.Process}
	series := []collect.Series{of(process, collect.Busy), of(process, collect.LikelyServers)}
	for _, tt := range []struct {
		name     string
		declared float64
		cpus     []float64 // in use, for 10 s each
		want     float64
	}{
		{"half busy", 0, []float64{0.5, 0.5}, 1},
		{"a garbage collector beside a full loop", 0, []float64{1.2, 1.2, 1.2}, 1},
		{"short bursts", 0, []float64{2, 0.5, 2, 0.5}, 1},
		{"worker threads, since idle", 0, []float64{2, 2, 0.1}, none},
		{"declared", 4, []float64{0.5}, 4},
	} {
		samples, total := []collect.Sample{sample("app", 0, series, 0, 1)}, 0.0
		for i, cpus := range tt.cpus {
			total += 10 * cpus
			samples = append(samples, sample("app", float64(10*i+10), series, total, 1))
		}
		intervals := run(derive.New(config.Config{Stations: []config.Station{{Servers: tt.declared}}}, false), samples...)
		equal(t, tt.name, counters(&intervals[len(intervals)-1], process).Rate(collect.Servers), tt.want)
	}
}
