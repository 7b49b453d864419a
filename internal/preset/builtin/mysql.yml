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
    # One thread is the exporter's. The event scheduler is another, and is on by default from MySQL 8.
    in_flight: >-
      mysql_global_status_threads_running - mysql_global_variables_event_scheduler - 1
      or mysql_global_status_threads_running - count:mysql_version_info{version=~"([89]|[1-9][0-9])[.].*",version!~"(?i).*mariadb.*"} - 1
      or mysql_global_status_threads_running - 1
    lock_wait: mysql_global_status_innodb_row_lock_time / 1000
    connections: mysql_global_status_threads_connected
    connection_limit: mysql_global_variables_max_connections
