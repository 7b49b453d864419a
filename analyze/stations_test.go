package analyze

import (
	"math"
	"testing"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
)

// Times are in milliseconds. A time of 0 is one that is counted inside another.
func TestMeasuredTimeIsNotCalledUnmeasured(t *testing.T) {
	for name, c := range map[string]struct {
		response        float64
		measured, shown [3]float64 // at a pool, at a second pool and in calls
		unmeasured      float64
	}{
		"a pool, then calls":                      {65, [3]float64{21, 0, 44}, [3]float64{21, 0, 44}, 0},
		"the same, with counters a little apart":  {64, [3]float64{21, 0, 44}, [3]float64{21, 0, 43}, 0},
		"a pool that is held through the calls":   {60, [3]float64{50, 0, 40}, [3]float64{50, 0, 0}, 10},
		"two pools, one after the other":          {31, [3]float64{20, 10, 0}, [3]float64{20, 10, 0}, 1},
		"a pool that is held inside a second one": {62, [3]float64{50, 20, 0}, [3]float64{50, 0, 0}, 12},
	} {
		stations := make([]described, len(c.measured))
		for i, ms := range c.measured {
			calls := i == len(c.measured)-1
			stations[i] = described{Station{Residence: collect.Known(ms)}, &running.Role{Traits: running.Traits{Holds: !calls, Calls: calls}}}
		}
		_, unmeasured := shareOutTime(stations, collect.Known(c.response))
		for i, d := range stations {
			if math.Abs(d.Residence.Or(0)-c.shown[i]) > 1e-9 || math.Abs(unmeasured.Or(-1)-c.unmeasured) > 1e-9 {
				t.Errorf("%s: part %d is %v with %v unmeasured, want %g with %g", name, i, d.Residence, unmeasured, c.shown[i], c.unmeasured)
			}
		}
	}
}
