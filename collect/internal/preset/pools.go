package preset

import "github.com/oplawd/oplawd/collect"

var pools = []server{{
	name: "HikariCP",
	stations: []station{{
		kind: collect.Pool, nameFrom: []string{"pool"}, name: "hikaricp", needs: []collect.Quantity{busy, inFlight},
		timers: []string{"hikaricp_connections_usage_seconds", "hikaricp_connection_usage_millis / 1000"},
		metrics: metrics{
			waiting:  {"hikaricp_connections_acquire_seconds_sum", "hikaricp_connection_acquired_nanos_sum / 1e9"},
			failures: {"hikaricp_connections_timeout_total", "hikaricp_connection_timeout_total"},
			inFlight: {
				"hikaricp_connections_active + hikaricp_connections_pending", "hikaricp_connections_active",
				"hikaricp_active_connections + hikaricp_pending_threads",
			},
			queued:  {"hikaricp_connections_pending", "hikaricp_pending_threads"},
			servers: {"hikaricp_connections_max", "hikaricp_max_connections"},
		},
	}},
}, {
	name: "Tomcat",
	stations: []station{{
		kind: collect.Pool, nameFrom: []string{"name"}, name: "tomcat", needs: []collect.Quantity{servers},
		timers: []string{"tomcat_global_request_seconds"},
		metrics: metrics{
			inFlight: {"tomcat_threads_busy_threads", "tomcat_threads_busy"},
			servers:  {"tomcat_threads_config_max_threads", "tomcat_threads_config_max"},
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
