package exporters

import (
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

func (m *series) describeLatency() {
	m.percentile = m.describe("system_response_time_percentile_seconds",
		"Response time at this percentile, as histogram_quantile would give it.", "system", "percentile")
	add := func(name, help string, read func(*analyze.Objective) collect.Value) {
		m.ofSystem = append(m.ofSystem, gauge[analyze.System]{m.describe("system_objective_"+name, help, "system"), func(s *analyze.System) collect.Value {
			if s.Objective == nil {
				return collect.Value{}
			}
			return read(s.Objective)
		}})
	}
	add("seconds", "Response time that the objective allows.",
		func(o *analyze.Objective) collect.Value { return collect.Known(o.Seconds) })
	add("throughput_per_second", "Throughput at which the objective is missed, or 0 if it is even at light load.",
		func(o *analyze.Objective) collect.Value { return o.Throughput })
	add("throughput_low_per_second", "Low end of the 90% interval of the objective's throughput.",
		func(o *analyze.Objective) collect.Value { return o.Low })
	add("throughput_high_per_second", "High end of the 90% interval of the objective's throughput.",
		func(o *analyze.Objective) collect.Value { return o.High })
	add("load_ratio", "Load over the throughput at which the objective is missed.",
		func(o *analyze.Objective) collect.Value { return o.LoadRatio })
	add("scaled_load_ratio", "The objective's load ratio with every autoscaler at its maximum.",
		func(o *analyze.Objective) collect.Value { return o.ScaledLoadRatio })
	add("met", "1 if the objective held in the last window, else 0.", func(o *analyze.Objective) collect.Value {
		if o.Met == nil {
			return collect.Value{}
		}
		return oneIf(*o.Met)
	})
}

func (o scrape) percentiles(name string, p *analyze.Percentiles) {
	if p != nil {
		o.gauge(o.percentile, p.P50, name, "50")
		o.gauge(o.percentile, p.P90, name, "90")
		o.gauge(o.percentile, p.P95, name, "95")
		o.gauge(o.percentile, p.P99, name, "99")
	}
}
