package exporters

import (
	"cmp"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

// A family is one metric.
type family struct {
	name, help string
	labels     []string
	desc       *prometheus.Desc
	// index is its place in series.all.
	index int
}

// A gauge is a metric that is read straight from a T.
type gauge[T any] struct {
	desc *family
	read func(*T) collect.Value
}

// series holds the descriptor of every metric, built once.
type series struct {
	all       []*family
	ofSystem  []gauge[analyze.System]
	ofStation []gauge[analyze.Station]

	stale, basis, caveat, replicasNeeded            *family
	bottleneck, saturation, stationInfo             *family
	classThroughput, classResponseTime, classDemand *family
	callVisits, callResponseTime                    *family
	replicaShare, replicaUnbalanced                 *family
	percentile                                      *family
	alertFiring, sourceUp, sourceDropped            *family
}

func (m *series) describe(name, help string, labels ...string) *family {
	d := &family{name: "oplawd_" + name, help: help, labels: labels, index: len(m.all)}
	d.desc = prometheus.NewDesc(d.name, help, labels, nil)
	m.all = append(m.all, d)
	return d
}

func newSeries() *series {
	m := &series{}
	m.describeSystem()
	m.describeLatency()
	m.describeBacklog()
	m.describeStation()
	m.stale = m.describe("system_stale",
		"1 while the system has had no data for a window. Its other series are then absent.", "system")
	m.basis = m.describe("system_capacity_basis",
		"Always 1. The basis is observed, extrapolated or lower-bound.", "system", "basis")
	m.caveat = m.describe("system_caveat",
		"Always 1, for each caveat on the system's figures.", "system", "code")
	m.replicasNeeded = m.describe("system_replicas_needed",
		"Evenly loaded replicas that would carry the target at under 80% of their capacity.", "system")
	m.bottleneck = m.describe("station_bottleneck",
		"1 for the station that saturates first, else 0.", "system", "station")
	m.saturation = m.describe("station_saturation_throughput_per_second",
		"Throughput of the system at which this station saturates.", "system", "station")
	m.stationInfo = m.describe("station_info",
		"Always 1. Gives the station's kind.", "system", "station", "kind")
	m.classThroughput = m.describe("class_throughput_per_second",
		"Requests of the class completed per second.", "system", "class")
	m.classResponseTime = m.describe("class_response_time_seconds",
		"Mean response time of the class.", "system", "class")
	m.classDemand = m.describe("class_demand_seconds",
		"Busy time that one request of the class costs at the station.", "system", "class", "station")
	m.callVisits = m.describe("call_visits",
		"Calls to the callee per request of the system (V).", "system", "callee")
	m.callResponseTime = m.describe("call_response_time_seconds",
		"Mean time that one call to the callee takes.", "system", "callee")
	m.replicaShare = m.describe("replica_share_ratio",
		"The replica's share of the system's requests.", "system", "replica")
	m.replicaUnbalanced = m.describe("replica_unbalanced",
		"1 if the replica's share is far from the others', else 0.", "system", "replica")
	m.alertFiring = m.describe("alert_firing",
		"1 while the alert fires, else 0.", "system", "alertname")
	m.sourceUp = m.describe("source_up",
		"1 if the source gives data, else 0.", "source")
	m.sourceDropped = m.describe("source_dropped_intervals_total",
		"Intervals left out in whole or part for resets, gaps and impossible values.", "source")
	return m
}

func (m *series) describeSystem() {
	add := func(name, help string, read func(*analyze.System) collect.Value) {
		m.ofSystem = append(m.ofSystem, gauge[analyze.System]{m.describe("system_"+name, help, "system"), read})
	}
	add("throughput_per_second", "Requests completed per second (X).",
		func(s *analyze.System) collect.Value { return s.Observed.Throughput })
	add("arrivals_per_second", "Requests that arrived per second (lambda).",
		func(s *analyze.System) collect.Value { return s.Observed.ArrivalRate })
	add("errors_per_second", "Requests that failed per second. They are part of the throughput.",
		func(s *analyze.System) collect.Value { return s.Observed.Errors.Div(s.Observed.Duration) })
	add("goodput_per_second", "Requests that succeeded per second.",
		func(s *analyze.System) collect.Value { return s.Observed.Goodput })
	add("response_time_seconds", "Mean time that a request spent in the system (R).",
		func(s *analyze.System) collect.Value { return s.Observed.ResponseTime })
	add("base_response_time_seconds", "Response time with no queueing (R0).",
		func(s *analyze.System) collect.Value { return s.Capacity.BaseResponseTime })
	add("unmeasured_time_seconds", "Part of the response time that no measured station explains.",
		func(s *analyze.System) collect.Value { return s.Observed.UnmeasuredTime })
	add("think_time_seconds", "Time between a user's requests (Z), in a closed system.",
		func(s *analyze.System) collect.Value { return s.Observed.ThinkTime })
	add("max_throughput_per_second", "Throughput at which the bottleneck saturates (Xmax).",
		func(s *analyze.System) collect.Value { return s.Capacity.MaxThroughput })
	add("max_throughput_low_per_second", "Low end of the 90% interval of the maximum throughput.",
		func(s *analyze.System) collect.Value { return s.Capacity.Low })
	add("max_throughput_high_per_second", "High end of the 90% interval of the maximum throughput.",
		func(s *analyze.System) collect.Value { return s.Capacity.High })
	add("population", "Requests in the system, plus users thinking (N).",
		func(s *analyze.System) collect.Value { return s.Capacity.Population })
	add("knee_population", "Users or requests in flight at which the system saturates (N*).",
		func(s *analyze.System) collect.Value { return s.Capacity.Knee })
	add("load_ratio", "Share of capacity used: arrival rate over maximum throughput, or for a fixed number of users N/N*.",
		func(s *analyze.System) collect.Value { return s.Capacity.LoadRatio })
	add("scaled_throughput_per_second", "Maximum throughput with every autoscaler at its maximum.",
		func(s *analyze.System) collect.Value { return s.Capacity.ScaledThroughput })
	add("scaled_load_ratio", "Load ratio with every autoscaler at its maximum.",
		func(s *analyze.System) collect.Value { return s.Capacity.ScaledLoadRatio })
	add("time_to_knee_seconds", "Time until the trend of a rising load reaches the capacity.",
		func(s *analyze.System) collect.Value { return s.Capacity.TimeToKnee })
	peak := func(s *analyze.System) *analyze.Peak { return cmp.Or(s.Peak, &analyze.Peak{}) }
	outlook := func(s *analyze.System) *analyze.Outlook { return cmp.Or(s.Outlook, &analyze.Outlook{}) }
	add("peak_throughput_per_second", "Highest throughput kept up for five minutes in the last two weeks.",
		func(s *analyze.System) collect.Value { return peak(s).Throughput })
	add("peak_load_ratio", "That peak over today's capacity, with every autoscaler at its maximum.",
		func(s *analyze.System) collect.Value { return peak(s).LoadRatio })
	add("weekly_growth_ratio", "Growth of the load in a week, as a share.",
		func(s *analyze.System) collect.Value { return outlook(s).WeeklyGrowth })
	add("time_to_full_seconds", "Time until the usual weekly peak meets the capacity or the objective, where growth is shown.",
		func(s *analyze.System) collect.Value { return outlook(s).TimeToFull })
	add("time_to_full_low_seconds", "Low end of the 90% interval of the time to full.",
		func(s *analyze.System) collect.Value { return outlook(s).Low })
	add("flow_imbalance_ratio", "Share of the arrivals that did not complete, (A-C)/A.",
		func(s *analyze.System) collect.Value { return s.FlowBalance.Imbalance })
	bursts := func(s *analyze.System) *analyze.Bursts { return cmp.Or(s.Bursts, &analyze.Bursts{}) }
	add("burst_throughput_per_second", "Throughput at which the pool or lock that bursts of requests show saturates.",
		func(s *analyze.System) collect.Value { return bursts(s).Throughput })
	add("burst_floor_per_second", "Throughput under which bursts of requests rule out a hidden pool or lock.",
		func(s *analyze.System) collect.Value { return bursts(s).Floor })
	memory := func(s *analyze.System) *analyze.Memory { return cmp.Or(s.Memory, &analyze.Memory{}) }
	add("memory_used_ratio", "Working set of the fullest container, or else of the machine, over its limit.",
		func(s *analyze.System) collect.Value { return memory(s).Used.Div(memory(s).Limit) })
	add("memory_time_to_limit_seconds", "Time until a leak meets the memory limit.",
		func(s *analyze.System) collect.Value { return memory(s).TimeToLimit })
}

func (m *series) describeStation() {
	add := func(name, help string, read func(*analyze.Station) collect.Value) {
		m.ofStation = append(m.ofStation, gauge[analyze.Station]{m.describe("station_"+name, help, "system", "station"), read})
	}
	add("utilization_ratio", "Share of the station's servers that were busy (U).",
		func(s *analyze.Station) collect.Value { return s.Utilization })
	add("demand_seconds", "Busy time that one request of the system costs here (D).",
		func(s *analyze.Station) collect.Value { return s.Demand })
	add("arrivals_per_second", "Visits that arrived per second (lambda).",
		func(s *analyze.Station) collect.Value { return s.ArrivalRate })
	add("throughput_per_second", "Visits completed per second (X).",
		func(s *analyze.Station) collect.Value { return s.Throughput })
	add("service_time_seconds", "Busy time per visit (S).",
		func(s *analyze.Station) collect.Value { return s.ServiceTime })
	add("visits", "Visits per request of the system (V).",
		func(s *analyze.Station) collect.Value { return s.Visits })
	add("population", "Mean number waiting or in service (N).",
		func(s *analyze.Station) collect.Value { return s.InStation })
	add("response_time_seconds", "Time per visit, waiting included (R).",
		func(s *analyze.Station) collect.Value { return s.ResponseTime })
	add("residence_time_seconds", "Time that one request of the system spends here, over all its visits.",
		func(s *analyze.Station) collect.Value { return s.Residence })
	add("servers", "Number of servers (m), fractional for a quota.",
		func(s *analyze.Station) collect.Value { return s.Servers })
	add("background_servers", "Servers lost to other work and to steal (b).",
		func(s *analyze.Station) collect.Value { return s.Background })
	add("steal_ratio", "Share of the servers that the hypervisor took.",
		func(s *analyze.Station) collect.Value { return s.Steal })
	add("throttled_ratio", "Share of a quota's periods in which it ran out.",
		func(s *analyze.Station) collect.Value { return s.Throttled })
	add("pressure_ratio", "Share of time in which some task was stalled on the station.",
		func(s *analyze.Station) collect.Value { return s.Pressure })
	add("queued", "Mean of the sampled number waiting.",
		func(s *analyze.Station) collect.Value { return s.Queued })
}
