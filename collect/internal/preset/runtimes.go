package preset

import "github.com/oplawd/oplawd/collect"

var process = server{
	name: "process", role: ownProcess,
	facts: metrics{started: {"process_start_time_seconds"}, age: {"process_uptime_seconds"}},
	stations: []station{{
		kind: collect.Process, name: "process", needs: []collect.Quantity{busy},
		metrics: metrics{
			busy: {
				"process_cpu_seconds_total", "process_cpu_time_ns_total / 1e9",
				`process_cpu_time_seconds_total{state!="wait",cpu_mode!="wait"}`, "jvm_cpu_time_seconds_total",
			},
			servers: {"go_sched_gomaxprocs_threads"},
		},
	}},
}
