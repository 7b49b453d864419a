package preset

import (
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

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
