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
    completions: pg_stat_database_xact_commit + pg_stat_database_xact_rollback
    errors: pg_stat_database_xact_rollback
    residence: pg_stat_database_active_time_seconds_total or pg_stat_database_active_time / 1000
    # One is the exporter's query, which it leaves out itself from 0.18.
    in_flight: >-
      pg_stat_activity_count{state="active",backend_type=~"|client backend"}
      + count:postgres_exporter_build_info{version=~"v?(0[.](1[89]|[2-9][0-9])|[1-9][0-9]*)[.].*"} - 1
      or pg_stat_activity_count{state="active",backend_type=~"|client backend"} - 1
    # Older exporters do not give wait events. Whoever waits to update a row holds, or waits for, an exclusive lock on its tuple.
    lock_waiters: >-
      pg_stat_activity_count{wait_event_type=~".+"} - pg_stat_activity_count{wait_event_type=~".+",wait_event_type!="Lock"}
      or pg_locks_count{mode="exclusivelock"}
    connections: pg_stat_database_numbackends
    connection_limit: pg_settings_max_connections
