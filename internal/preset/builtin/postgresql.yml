name: PostgreSQL
group: databases
role: external
stateful: true
started: pg_postmaster_start_time_seconds
reachable: pg_up
hint: active time needs PostgreSQL 14 or later
metrics:
  - class_label: datname
    skip: datname=~"template[01]"
    completions: pg_stat_database_xact_commit(|_total) + pg_stat_database_xact_rollback(|_total)
    errors: pg_stat_database_xact_rollback(|_total)
    residence: pg_stat_database_active_time_seconds_total or pg_stat_database_active_time / 1000
    in_flight: pg_stat_activity_count{state="active",backend_type=~"|client backend"} - 1 # one is the exporter's query
