package targets

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

var pools = []server{{
	name: "HikariCP",
	stations: []station{{
		kind: collect.Pool, nameFrom: []string{"pool"}, name: "hikaricp", needs: []collect.Quantity{busy, inFlight},
		timers: []string{"hikaricp_connections_usage_seconds", "hikaricp.connections.usage_milliseconds / 1000", "hikaricp_connection_usage_millis / 1000"},
		tick:   0.001,
		metrics: metrics{
			waiting: {
				"hikaricp_connections_acquire_seconds_sum", "hikaricp.connections.acquire_milliseconds_sum / 1000", "hikaricp_connection_acquired_nanos_sum / 1e9",
			},
			failures: {"hikaricp_connections_timeout_total", "hikaricp_connection_timeout_total"},
			inFlight: {
				"hikaricp.connections.active + hikaricp.connections.pending", "hikaricp.connections.active",
				"hikaricp_active_connections + hikaricp_pending_threads",
			},
			queued:  {"hikaricp.connections.pending", "hikaricp_pending_threads"},
			servers: {"hikaricp.connections.max", "hikaricp_max_connections"},
		},
	}},
}, {
	name: "Tomcat",
	stations: []station{{
		kind: collect.Pool, nameFrom: []string{"name"}, name: "tomcat", needs: []collect.Quantity{servers},
		timers: []string{"tomcat_global_request_seconds"},
		metrics: metrics{
			inFlight: {"tomcat_threads_busy_threads", "tomcat.threads.busy"},
			servers:  {"tomcat_threads_config_max_threads", "tomcat.threads.config.max"},
		},
	}},
}, {
	name: "Java executor",
	stations: []station{{
		// A scheduler's queue holds tasks whose time has not come.
		kind: collect.Pool, nameFrom: []string{"name"}, skip: []string{`name=~"(?i).*schedul.*"`},
		needs: []collect.Quantity{servers}, discovered: true, amend: sizeExecutor,
		metrics: metrics{
			completions: {"executor_completed_tasks_total"},
			busy:        {"executor_seconds_sum"},
			waiting:     {"executor_idle_seconds_sum"},
			inFlight:    {"executor_active_threads + executor_queued_tasks"},
			queued:      {"executor_queued_tasks"},
			servers:     {"executor_pool_max_threads", "executor_pool_core_threads"},
			clue:        {executorRoom},
		},
	}},
}, {
	name: "OpenTelemetry",
	stations: []station{{
		kind: collect.Pool, nameFrom: []string{"db_client_connection_pool_name", "db_client_connections_pool_name", "pool_name"}, name: "db",
		needs:  []collect.Quantity{busy, inFlight},
		timers: slices.Concat(inSeconds("db.client.connection.use_time"), inMilliseconds("db.client.connections.use_time")),
		metrics: metrics{
			waiting: {
				"db.client.connection.wait_time_seconds_sum", "db.client.connection.wait_time_sum",
				"db.client.connections.wait_time_milliseconds_sum / 1000", "db.client.connections.wait_time_sum / 1000",
			},
			failures: slices.Concat(otelCounter("db.client.connection.timeouts", ""), otelCounter("db.client.connections.timeouts", "")),
			inFlight: slices.Concat(
				spell(connectionsUsed, "% + db.client.connection.pending_requests"), spell(connectionsUsed, "% + db.client.connections.pending_requests"),
				connectionsUsed,
			),
			queued:  {"db.client.connection.pending_requests", "db.client.connections.pending_requests"},
			servers: {"db.client.connection.max", "db.client.connections.max"},
		},
	}},
}, {
	name: "Active Record",
	stations: []station{{
		// Each of the server's threads may keep a connection while it has no request.
		kind: collect.Pool, nameFrom: []string{"pool_name"}, name: "active-record", needs: []collect.Quantity{inFlight}, discovered: true,
		metrics: metrics{
			inFlight: rubySpellings("%active_record_connection_pool_busy + %active_record_connection_pool_waiting"),
			queued:   rubySpellings("%active_record_connection_pool_waiting"),
			servers:  rubySpellings("%active_record_connection_pool_size"),
		},
	}},
}, {
	name: "Go database/sql",
	stations: []station{{
		kind: collect.Pool, nameFrom: []string{"db_name"}, name: "sql", needs: []collect.Quantity{inFlight},
		metrics: metrics{
			waiting:  {"go_sql_wait_duration_seconds_total"},
			inFlight: {"go_sql_in_use_connections"},
			servers:  {"go_sql_max_open_connections"},
		},
	}},
}}

var connectionsUsed = withAnyLabel(
	[]string{"db.client.connection.count", "db.client.connections.usage"}, []string{"db_client_connection_state", "db_client_connections_state", "state"}, "used")

const executorRoom = "executor_queue_remaining_tasks"

// sizeExecutor takes the core size where the queue has no limit: an executor adds threads only when its queue is full.
func sizeExecutor(g *group) {
	const noLimit = 1 << 30 // Java says 2³¹ − 1, less what is in use
	core := g.rule.choices[servers][1]
	switch {
	case g.clue(executorRoom) >= noLimit && g.offers(core):
		g.picked[servers] = core
	case g.clue(executorRoom) >= noLimit, g.total(servers) >= noLimit:
		delete(g.picked, servers)
	}
}
