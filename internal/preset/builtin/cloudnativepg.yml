name: CloudNativePG
group: databases
rank: 1
role: external
stateful: true
started: cnpg_pg_postmaster_start_time
hint: add active_time to the monitoring query pg_stat_database
metrics:
  - class_label: datname
    skip: datname=~"template[01]"
    completions: cnpg_pg_stat_database_xact_commit + cnpg_pg_stat_database_xact_rollback
    errors: cnpg_pg_stat_database_xact_rollback
    residence: cnpg_pg_stat_database_active_time / 1000
    in_flight: cnpg_backends_total{state="active",usename!="streaming_replica"} - 1 # one is the exporter's query
    lock_waiters: cnpg_backends_waiting_total
    connections: cnpg_backends_total{usename!="streaming_replica"}
