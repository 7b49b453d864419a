package targets

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

var process = server{
	name: "process", role: ownProcess,
	facts: metrics{started: {startTime}, age: {"process_uptime_seconds"}},
	stations: []station{{
		kind: collect.Process, name: "process", needs: []collect.Quantity{busy}, amend: sizeRuntime,
		metrics: metrics{
			busy: slices.Concat(
				eventLoopTime, // the process's CPU time holds that of helper threads too
				[]string{"process_cpu_seconds_total", rubyCPUTime, "process_cpu_time_ns_total / 1e9", "process.cpu.time_nanoseconds_total / 1e9"},
				spell(otelCPUTime, `%{state!="wait",cpu_mode!="wait",process_cpu_state!="wait"}`), otelCounter("jvm.cpu.time", "_seconds"),
			),
			servers: {"go_sched_gomaxprocs_threads"},
			// Older JVMs count a container's CPU request, which is no limit.
			likelyServers: slices.Concat([]string{"system.cpu.count", "jvm.cpu.count"}, spell(oneForEachProcess, countOf+"%")),
			clue:          slices.Concat(oneThreadSigns, pumaWorkers, []string{nodeSign, nodeUserTime, startTime}),
		},
	}},
}

const (
	startTime    = "process_start_time_seconds"
	rubyCPUTime  = "ruby_process_cpu_seconds_total"
	nodeSign     = "nodejs_version_info"
	nodeUserTime = "process_cpu_user_seconds_total"
)

var (
	eventLoopTime = spell(otelCounter("nodejs.eventloop.time", "_seconds"), `%{nodejs_eventloop_state="active"}`)
	pythonCPUTime = otelCounter("process.runtime.cpython.cpu_time", "_seconds")
	otelCPUTime   = slices.Concat(otelCounter("process.cpu.time", "_seconds"), pythonCPUTime)
	pumaWorkers   = rubySpellings("%puma_workers")

	// oneForEachProcess selects one series of each process whose time is counted.
	oneForEachProcess = slices.Concat(
		eventLoopTime, []string{"process_cpu_seconds_total", rubyCPUTime},
		withAnyLabel(otelCPUTime, []string{"state", "cpu_mode", "process_cpu_state", "type"}, "user"),
	)
	// oneThreadSigns show a runtime that runs the program on one CPU at a time: Node.js, Python or Ruby.
	oneThreadSigns = slices.Concat(
		eventLoopTime, []string{"nodejs_eventloop_lag_seconds", "nodejs.eventloop.utilization_ratio", "nodejs.eventloop.utilization"},
		pythonCPUTime, otelCounter("cpython.gc.collections", ""), []string{`python_info{implementation=~"CPython|PyPy"}`},
		rubySpellings("%puma_max_threads"), []string{rubyCPUTime, "ruby_rss", "rails_requests_total", "sidekiq_jobs_executed_total"},
	)
)

// sizeRuntime gives each process one CPU only if its runtime is known for that, and if the page shows how many there are.
func sizeRuntime(g *group) {
	processes := g.members(likelyServers)
	if len(processes) == 0 || !processes[0].term.counted {
		return
	}
	has := func(texts ...string) bool { return len(g.clues(texts...)) > 0 }
	// prom-client adds up the workers of a cluster into one series, and then leaves out their start time.
	addedUp := has(nodeSign) && has(nodeUserTime) && !has(startTime) || g.clue(pumaWorkers...) > float64(len(processes))
	if addedUp || !has(nodeSign) && !has(oneThreadSigns...) {
		delete(g.picked, likelyServers)
	}
}
