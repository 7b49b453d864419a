package preset

import (
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// The quantities, by the short names that keep the table readable.
const (
	arrivals    = collect.Arrivals
	completions = collect.Completions
	failures    = collect.Errors
	busy        = collect.Busy
	residence   = collect.Residence
	timed       = collect.Timed
	waiting     = collect.Waiting
	inFlight    = collect.InFlight
	queued      = collect.Queued
	servers     = collect.Servers
)

// table lists every known server. Programs that stand for themselves come before those that stand in front.
var table = slices.Concat(hosts, databases, gateways, frameworks, sidecars, pools, []server{process, scrapeResult})

var hosts = []server{{
	name: "node_exporter", role: external,
	facts: metrics{started: {"node_boot_time_seconds"}, clock: {"node_time_seconds"}},
	stations: []station{{
		kind: collect.CPU, name: "cpu", needs: []collect.Quantity{busy},
		metrics: metrics{
			// user and nice hold guest time already.
			busy:             {`node_cpu_seconds_total{mode!~"idle|iowait|steal|guest|guest_nice"}`},
			collect.Idle:     {`node_cpu_seconds_total{mode=~"idle|iowait"}`},
			collect.Stolen:   {`node_cpu_seconds_total{mode="steal"}`},
			collect.Pressure: {"node_pressure_cpu_waiting_seconds_total"},
			queued:           {"node_procs_running - 1"}, // one is the exporter
		},
	}, {
		// Flushes are left out: each is caused by a write, which is counted and timed already.
		kind: collect.Disk, nameFrom: []string{"device"}, needs: []collect.Quantity{completions, busy},
		metrics: metrics{
			completions:   {"node_disk_reads_completed_total + node_disk_writes_completed_total + node_disk_discards_completed_total"},
			residence:     {"node_disk_read_time_seconds_total + node_disk_write_time_seconds_total + node_disk_discard_time_seconds_total"},
			collect.Bytes: {"node_disk_read_bytes_total + node_disk_written_bytes_total"},
			busy:          {"node_disk_io_time_seconds_total"},
			inFlight:      {"node_disk_io_now"},
		},
	}, link(":rx", "receive"), link(":tx", "transmit")},
}, {
	name: "cAdvisor", role: external,
	stations: []station{{
		kind: collect.CPUQuota, nameFrom: containerLabels, name: "container",
		// A pod's cgroup and its pause container repeat the work of the containers in it.
		skip:  []string{`container="POD"`, `container_name="POD"`, `id="/"`, `container="",container_name="",id=~".*kubepods.*"`, `container="",pod!=""`},
		needs: []collect.Quantity{servers, collect.Periods},
		metrics: metrics{
			busy:                     {"container_cpu_usage_seconds_total"},
			servers:                  {"container_spec_cpu_quota / container_spec_cpu_period"},
			collect.Periods:          {"container_cpu_cfs_periods_total"},
			collect.ThrottledPeriods: {"container_cpu_cfs_throttled_periods_total"},
			collect.Throttled:        {"container_cpu_cfs_throttled_seconds_total"},
		},
	}},
}}

var containerLabels = []string{"container", "container_name", "name", "id"}

// link is one direction of a network interface. Virtual ones repeat the bytes of real ones, at a made-up speed.
func link(suffix, verb string) station {
	return station{
		kind: collect.Network, nameFrom: []string{"device"}, suffix: suffix, needs: []collect.Quantity{collect.Bytes},
		skip: []string{`device=~"lo\\d*|(veth|docker|br|virbr|vmbr|vnet|tap|u?tun|wg|cali|cni|flannel|cilium|lxc|kube-|vxlan|genev|ovs-|dummy|ifb|sit|gre|ip6|eni|azv|gke|fw|nodelocal|tailscale|zt).*"`},
		metrics: metrics{
			collect.Bytes:     {"node_network_" + verb + "_bytes_total"},
			completions:       {"node_network_" + verb + "_packets_total"},
			collect.ByteLimit: {"node_network_speed_bytes"},
		},
	}
}

var databases = []server{{
	name: "Redis", role: external,
	facts: metrics{started: {"redis_start_time_seconds"}, age: {"redis_uptime_in_seconds"}, reachable: {"redis_up"}},
	hints: map[collect.Quantity]string{residence: "Redis times a command's execution only, not its wait"},
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"cmd"}, fromZero: true,
		skip: []string{`cmd=~"(info|config|client|slowlog|latency)([|].*)?"`}, // what the exporter sends
		metrics: metrics{
			completions: {"redis_commands_total", "redis_commands_processed_total"},
			failures:    {"redis_commands_failed_calls_total"},
			busy:        {"redis_commands_duration_seconds_total"},
		},
	}, {
		kind: collect.Process, name: "main-thread",
		metrics: metrics{
			busy: {
				"redis_cpu_user_main_thread_seconds_total + redis_cpu_sys_main_thread_seconds_total",
				"redis_cpu_user_seconds_total + redis_cpu_sys_seconds_total",
			},
			servers: {"1"},
		},
	}},
}, {
	name: "PgBouncer", role: external,
	facts: metrics{reachable: {"pgbouncer_up"}},
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"database"}, skip: []string{`database="pgbouncer"`},
		metrics: metrics{
			completions: pgbouncerSpellings("%queries_pooled_total"),
			residence:   pgbouncerSpellings("%queries_duration_seconds_total + %client_wait_seconds_total"),
		},
	}, {
		kind: collect.Pool, nameFrom: []string{"name", "database"}, skip: []string{`database="pgbouncer"`},
		sizedPer: "user", needs: []collect.Quantity{busy, inFlight},
		metrics: metrics{
			completions: pgbouncerSpellings("%sql_transactions_pooled_total"),
			busy:        pgbouncerSpellings("%server_in_transaction_seconds_total"),
			waiting:     pgbouncerSpellings("%client_wait_seconds_total"),
			inFlight:    {"pgbouncer_pools_server_active_connections + pgbouncer_pools_client_waiting_connections"},
			queued:      {"pgbouncer_pools_client_waiting_connections"},
			servers:     {"pgbouncer_databases_pool_size"},
		},
	}},
}, {
	name: "PostgreSQL", role: external,
	facts: metrics{started: {"pg_postmaster_start_time_seconds"}, reachable: {"pg_up"}},
	hints: map[collect.Quantity]string{residence: "active time needs PostgreSQL 14 or later"},
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"datname"}, skip: []string{`datname=~"template[01]"`},
		metrics: metrics{
			completions: {
				"pg_stat_database_xact_commit + pg_stat_database_xact_rollback",
				"pg_stat_database_xact_commit_total + pg_stat_database_xact_rollback_total",
			},
			failures:  {"pg_stat_database_xact_rollback", "pg_stat_database_xact_rollback_total"},
			residence: {"pg_stat_database_active_time_seconds_total", "pg_stat_database_active_time / 1000"},
			inFlight:  {`pg_stat_activity_count{state="active",backend_type=~"|client backend"} - 1`}, // one is the exporter's query
		},
	}},
}, {
	name: "MySQL", role: external,
	facts: metrics{age: {"mysql_global_status_uptime"}, reachable: {"mysql_up"}},
	hints: map[collect.Quantity]string{residence: "start mysqld_exporter with --collect.perf_schema.eventsstatementssum"},
	stations: []station{{
		kind: collect.Requests,
		metrics: metrics{
			completions: {"mysql_global_status_questions", "mysql_perf_schema_events_statements_sum_total"},
			timed:       {"mysql_perf_schema_events_statements_sum_total"},
			residence:   {"mysql_perf_schema_events_statements_sum_timer_wait"},
			failures:    {"mysql_perf_schema_events_statements_sum_errors"},
			inFlight:    {"mysql_global_status_threads_running - 1"},
		},
	}},
}}

// pgbouncerSpellings spells a formula as each generation of PgBouncer's exporter does; % stands for the prefix.
func pgbouncerSpellings(formula string) []string {
	older := strings.ReplaceAll(formula, "%", "pgbouncer_stats_")
	oldest := strings.ReplaceAll(older, "_seconds_total", "_seconds")
	return slices.Compact([]string{strings.ReplaceAll(formula, "%", "pgbouncer_stats_totals_"), older, oldest})
}

var gateways = []server{{
	name: "ingress-nginx", role: external,
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"ingress"}, failed: serverError, fromZero: true,
		timers:  []string{"nginx_ingress_controller_request_duration_seconds"}, // seconds, whatever its help says
		metrics: metrics{completions: {"nginx_ingress_controller_requests", "nginx_ingress_controller_requests_total"}},
	}, {
		kind: collect.Process, name: "process",
		metrics: metrics{busy: {"nginx_ingress_controller_nginx_process_cpu_seconds_total"}},
	}},
}, {
	name: "nginx", role: external,
	facts: metrics{reachable: {"nginx_up"}},
	hints: map[collect.Quantity]string{residence: "stub_status has none; an access log with $request_time does"},
	stations: []station{{
		kind: collect.Requests,
		metrics: metrics{
			completions: {"nginx_http_requests_total"},
			inFlight:    {"nginx_connections_reading + nginx_connections_writing - 1"}, // one is the exporter's
		},
	}},
}, {
	name: "HAProxy", role: external,
	facts: metrics{started: {"haproxy_process_start_time_seconds"}, age: {"haproxy_process_uptime_seconds"}, reachable: {"haproxy_up"}},
	hints: map[collect.Quantity]string{residence: "HAProxy's averages cover its last 1024 connections, not a span of time; its HTTP log has the times"},
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"proxy", "backend"}, failed: serverError,
		skip: []string{`proxy=~"stats|prometheus|healthz"`, `backend=~"stats|prometheus|healthz"`},
		metrics: metrics{
			completions: {"haproxy_backend_http_responses_total", "haproxy_backend_http_requests_total"},
			inFlight:    {"haproxy_backend_current_sessions"},
			queued:      {"haproxy_backend_current_queue"},
		},
	}, {
		kind: collect.Pool, nameFrom: []string{"proxy", "backend"}, needs: []collect.Quantity{servers},
		metrics: metrics{
			inFlight: {"haproxy_server_current_sessions + haproxy_backend_current_queue"},
			queued:   {"haproxy_backend_current_queue"},
			servers:  {"haproxy_server_limit_sessions"},
		},
	}},
}, {
	name: "Traefik",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"entrypoint", "exported_service", "service"}, failed: serverError, fromZero: true,
		skip:   []string{`entrypoint=~"traefik|metrics|ping"`, `protocol=~"websocket|sse"`},
		timers: []string{"traefik_entrypoint_request_duration_seconds", "traefik_service_request_duration_seconds"},
		metrics: metrics{
			completions: {"traefik_entrypoint_requests_total", "traefik_service_requests_total"},
			// Version 3's traefik_open_connections counts idle connections too.
			inFlight: {"traefik_entrypoint_open_connections", "traefik_service_open_connections"},
		},
	}},
}, {
	name: "Caddy",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"handler"}, failed: serverError, fromZero: true,
		timers:  lastHandler("caddy_http_request_duration_seconds"),
		metrics: metrics{completions: lastHandler("caddy_http_requests_total"), inFlight: lastHandler("caddy_http_requests_in_flight")},
	}},
}}

// lastHandler counts a request once, though every handler of Caddy's that it passes counts it:
// at the one that answers it, or where only routes are measured, at the route.
func lastHandler(name string) []string {
	return []string{name + `{handler=~"reverse_proxy|file_server|static_response|php|acme_server"}`, name + `{handler="subroute"}`}
}

var frameworks = []server{{
	name: "Spring Boot",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"uri"}, skipProbes: true, failed: serverError, fromZero: true,
		timers: []string{"http_server_requests_seconds", "tomcat_global_request_seconds"},
		metrics: metrics{inFlight: {
			"http_server_requests_active_seconds_count", "http_server_requests_active_seconds_gcount",
			"http_server_requests_active_seconds_active_count",
		}},
	}},
}, {
	name: "OpenTelemetry",
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"http_route"}, skipProbes: true, failed: serverError, fromZero: true,
		timers: []string{
			"http_server_request_duration_seconds", "http_server_request_duration",
			"http_server_duration_milliseconds / 1000", "http_server_duration / 1000",
		},
		metrics: metrics{inFlight: {"http_server_active_requests"}},
	}},
}, {
	name:  "promhttp conventions",
	hints: map[collect.Quantity]string{residence: "add a histogram or summary named http_request_duration_seconds"},
	stations: []station{{
		kind: collect.Requests, classFrom: routeLabels, skipProbes: true, skip: []string{`handler=~"prometheus|metrics"`}, failed: serverError, fromZero: true,
		timers: []string{
			"http_request_duration_seconds", "http_requests_duration_seconds",
			"http_request_duration_milliseconds / 1000", "http_request_duration_ms / 1000",
		},
		metrics: metrics{
			completions: {"http_requests_total", "http_server_requests_total"},
			inFlight: {
				"http_requests_in_flight", "http_requests_inflight", "http_in_flight_requests", "http_inflight_requests",
				"http_requests_in_progress", "http_requests_inprogress", "in_flight_requests",
			},
		},
	}},
}, {
	name: "gRPC", role: alongside,
	hints: map[collect.Quantity]string{residence: "turn on the handling-time histogram, grpc_server_handling_seconds"},
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"grpc_method", "rpc_method"}, failed: rpcError, fromZero: true,
		skip:   []string{`grpc_type=~".*stream"`, `grpc_service=~"grpc\\.(health|reflection)\\..*"`, `rpc_service=~"grpc\\.(health|reflection)\\..*"`},
		timers: []string{"grpc_server_handling_seconds", "rpc_server_duration_milliseconds / 1000"},
		metrics: metrics{
			arrivals:    {"grpc_server_started_total"},
			completions: {"grpc_server_handled_total"},
			inFlight:    {"grpc_server_started_total - grpc_server_handled_total"},
		},
	}},
}}

var sidecars = []server{{
	name: "Istio", role: external,
	stations: []station{{
		// Both ends report a request. A gateway has only the source's reports.
		kind: collect.Requests, classFrom: []string{"request_operation", "destination_service_name"}, failed: serverError, fromZero: true,
		timers: []string{
			`istio_request_duration_milliseconds{reporter=~"destination|waypoint"} / 1000`,
			`istio_request_duration_milliseconds{reporter="source"} / 1000`,
		},
		metrics: metrics{completions: {`istio_requests_total{reporter=~"destination|waypoint"}`, `istio_requests_total{reporter="source"}`}},
	}},
}, {
	name: "Envoy", role: external,
	facts: metrics{age: {"envoy_server_uptime"}},
	stations: []station{{
		// The histogram moves only when it is flushed, so it gives the time but not the rate.
		kind: collect.Requests, classFrom: []string{"envoy_http_conn_manager_prefix", "http_conn_manager_prefix"},
		skip: []string{
			`envoy_http_conn_manager_prefix=~"admin|stats|agent|async-client|outbound_.*"`,
			`http_conn_manager_prefix=~"admin|stats|agent|async-client|outbound_.*"`,
		},
		timers: []string{"envoy_http_downstream_rq_time / 1000"},
		metrics: metrics{
			arrivals:    {"envoy_http_downstream_rq_total"},
			completions: {"envoy_http_downstream_rq_completed"},
			failures:    {`envoy_http_downstream_rq_xx{envoy_response_code_class="5"}`},
			inFlight:    {"envoy_http_downstream_rq_active"},
		},
	}, {
		kind: collect.Pool, nameFrom: []string{"envoy_cluster_name", "cluster_name"}, needs: []collect.Quantity{servers},
		metrics: metrics{
			completions: {"envoy_cluster_upstream_rq_time_count"},
			busy:        {"envoy_cluster_upstream_rq_time_sum / 1000"},
			failures:    {"envoy_cluster_upstream_rq_pending_overflow"},
			inFlight:    {"envoy_cluster_upstream_rq_active + envoy_cluster_upstream_rq_pending_active"},
			queued:      {"envoy_cluster_upstream_rq_pending_active"},
			servers:     {"envoy_cluster_upstream_rq_active + envoy_cluster_circuit_breakers_default_remaining_rq"},
		},
	}},
}}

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

var scrapeResult = server{name: "Prometheus", facts: metrics{scraped: {"up"}}}
