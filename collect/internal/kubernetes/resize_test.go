package kubernetes

import "testing"

// Each step is a minute of 600 periods. The limit that is asked for goes from 0.1 CPUs to 4.
func TestResize(t *testing.T) {
	type step struct{ asked, cpus, throttled, want float64 }
	for name, steps := range map[string][]step{
		"never applied":            {{0.1, 0.1, 500, 0.1}, {4, 0.1, 500, 0.1}, {4, 0.1, 500, 0.1}, {4, 0.1, 500, 0.1}, {4, 0.1, 500, 0.1}},
		"applied, and used":        {{0.1, 0.1, 500, 0.1}, {4, 0.1, 300, 0.1}, {4, 0.3, 0, 4}, {4, 0.1, 10, 4}},
		"applied, and not needed":  {{0.1, 0.1, 500, 0.1}, {4, 0.1, 300, 0.1}, {4, 0.05, 0, 0.1}, {4, 0.05, 0, 0.1}, {4, 0.05, 0, 4}},
		"shown only by later load": {{0.1, 0.01, 0, 0.1}, {4, 0.01, 0, 4}, {4, 0.1, 500, 0.1}},
		"refused before the data":  {{4, 0.1, 600, 4}, {4, 0.1, 600, 0.1}, {4, 0.08, 200, 0.1}, {4, 0.3, 0, 4}},
		"throttled in bursts":      {{4, 0.1, 10, 4}, {4, 0.1, 10, 4}, {4, 3.5, 500, 4}},
		"lowered":                  {{4, 0.1, 0, 4}, {0.1, 0.1, 500, 0.1}},
	} {
		var r Resize
		var u Usage
		for i, s := range steps {
			u = Usage{u.At + 60_000, u.Busy + 60*s.cpus, u.Periods + 600, u.Throttled + s.throttled}
			if got := r.InForce(s.asked, u); got != s.want {
				t.Errorf("%s, minute %d: the limit is %g, want %g", name, i, got, s.want)
			}
		}
	}
}
