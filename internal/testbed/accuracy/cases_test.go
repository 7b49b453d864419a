package main

import (
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// Each is a set of pods of one CPU, at which a request costs 10 ms.
func TestPodsComeAndGo(t *testing.T) {
	for name, want := range map[string]struct {
		capacity, baseTime float64
		replicas           int
		dearer             bool
	}{"pods-replaced": {1000, 0.011, 10, false}, "five-rollouts": {400, 0.011, 4, false}, "rollout-dearer": {4 / 0.015, 0.016, 4, true}} {
		t.Run(name, func(t *testing.T) {
			cfg := config.Default()
			cfg.Window, cfg.Systems = 2*time.Minute, []config.System{{Name: "web", Match: config.Match{"job": "web"}}}
			r := ramp{name: name, files: []string{testrig.SharedData(t, "cases/metrics/"+name+".om.gz")}}
			s, err := r.read(time.Time{}, cfg)
			if err != nil {
				t.Fatal(err)
			}
			capacity, base := s.Capacity.MaxThroughput.Or(0)/want.capacity, s.Capacity.BaseResponseTime.Or(0)/want.baseTime
			if capacity < 0.97 || capacity > 1.03 || base < 0.88 || base > 1.12 || len(s.Replicas.Members) != want.replicas {
				t.Errorf("%s R₀ is %v, with %d replicas", s.Summary, s.Capacity.BaseResponseTime, len(s.Replicas.Members))
			}
			dearer := false
			for _, e := range s.Alerts {
				if dearer = dearer || e.Name == alerts.DemandChanged; e.Name != alerts.DemandChanged && e.Name != alerts.KneeForecast {
					t.Errorf("got %+v", e)
				}
			}
			if dearer != want.dearer {
				t.Errorf("got %+v", s.Alerts)
			}
		})
	}
}
