name: MySQL
group: databases
rank: 1
role: external
stateful: true
age: mysql_global_status_uptime
reachable: mysql_up
hint: start mysqld_exporter with --collect.perf_schema.eventsstatementssum
metrics:
  - completions: mysql_global_status_questions or mysql_perf_schema_events_statements_sum_total
    timed: mysql_perf_schema_events_statements_sum_total
    residence: mysql_perf_schema_events_statements_sum_timer_wait
    errors: mysql_perf_schema_events_statements_sum_errors
    in_flight: mysql_global_status_threads_running - 1
