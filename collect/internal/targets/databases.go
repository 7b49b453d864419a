package targets

import (
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

var databases = []server{{
	name: "Redis", role: external, stateful: true,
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
			completions: append(pgbouncerSpellings("%queries_pooled_total"), "cnpg_pgbouncer_stats_total_query_count"),
			residence: append(pgbouncerSpellings("%queries_duration_seconds_total + %client_wait_seconds_total"),
				"cnpg_pgbouncer_stats_total_query_time / 1e6 + cnpg_pgbouncer_stats_total_wait_time / 1e6"),
		},
	}, {
		kind: collect.Pool, nameFrom: []string{"name", "database"}, skip: []string{`database="pgbouncer"`},
		per: "user", amend: amendPgBouncer, needs: []collect.Quantity{busy, inFlight},
		metrics: metrics{
			completions: append(pgbouncerSpellings("%sql_transactions_pooled_total"), "cnpg_pgbouncer_stats_total_xact_count"),
			busy:        append(pgbouncerSpellings("%server_in_transaction_seconds_total"), "cnpg_pgbouncer_stats_total_xact_time / 1e6"),
			waiting:     append(pgbouncerSpellings("%client_wait_seconds_total"), "cnpg_pgbouncer_stats_total_wait_time / 1e6"),
			inFlight: {
				"pgbouncer_pools_server_active_connections + pgbouncer_pools_client_waiting_connections",
				"cnpg_pgbouncer_pools_sv_active + cnpg_pgbouncer_pools_cl_waiting",
			},
			queued:  {"pgbouncer_pools_client_waiting_connections", "cnpg_pgbouncer_pools_cl_waiting"},
			servers: {"pgbouncer_databases_pool_size"},
			clue:    {transactionPooling},
		},
	}},
}, {
	name: "PostgreSQL", role: external, stateful: true,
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
	name: "CloudNativePG", role: external, stateful: true,
	facts: metrics{started: {"cnpg_pg_postmaster_start_time"}},
	hints: map[collect.Quantity]string{residence: "add active_time to the monitoring query pg_stat_database"},
	stations: []station{{
		kind: collect.Requests, classFrom: []string{"datname"}, skip: []string{`datname=~"template[01]"`},
		metrics: metrics{
			completions: {"cnpg_pg_stat_database_xact_commit + cnpg_pg_stat_database_xact_rollback"},
			failures:    {"cnpg_pg_stat_database_xact_rollback"},
			residence:   {"cnpg_pg_stat_database_active_time / 1000"},
			inFlight:    {`cnpg_backends_total{state="active",usename!="streaming_replica"} - 1`}, // one is the exporter's query
		},
	}},
}, {
	name: "MySQL", role: external, stateful: true,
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

const transactionPooling = `pgbouncer_databases_pool_size{pool_mode=~"transaction|statement"}`

// amendPgBouncer leaves a pool's size unknown if several users each have that many connections. In session mode, the
// default, a connection is held between transactions too, so only the count of those in use tells how full the pool is.
func amendPgBouncer(g *group) {
	if len(tenants(g.members(inFlight))) > 1 {
		delete(g.picked, servers)
	}
	if g.has(inFlight) && len(g.clues(transactionPooling)) == 0 {
		delete(g.picked, busy)
	}
}

// pgbouncerSpellings spells a formula as each generation of PgBouncer's exporter does; % stands for the prefix.
func pgbouncerSpellings(formula string) []string {
	older := strings.ReplaceAll(formula, "%", "pgbouncer_stats_")
	oldest := strings.ReplaceAll(older, "_seconds_total", "_seconds")
	return slices.Compact([]string{strings.ReplaceAll(formula, "%", "pgbouncer_stats_totals_"), older, oldest})
}
