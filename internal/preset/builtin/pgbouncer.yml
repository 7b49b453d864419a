name: PgBouncer
group: databases
role: external
reachable: pgbouncer_up
# The names are those of each generation of its exporter, and of CloudNativePG's pooler.
# The clocks of a query and of a transaction start before a server is found, so both hold the wait.
metrics:
  - class_label: database
    skip: database="pgbouncer"
    completions: pgbouncer_stats(_totals|)_queries_pooled_total or cnpg_pgbouncer_stats_total_query_count
    residence: >-
      pgbouncer_stats(_totals|)_queries_duration_seconds_total or pgbouncer_stats_queries_duration_seconds
      or cnpg_pgbouncer_stats_total_query_time / 1e6

  - station_label: name or database
    kind: pool
    needs: [elapsed, in_flight]
    skip: database="pgbouncer"
    completions: pgbouncer_stats(_totals|)_sql_transactions_pooled_total or cnpg_pgbouncer_stats_total_xact_count
    elapsed: >-
      pgbouncer_stats(_totals|)_server_in_transaction_seconds_total or pgbouncer_stats_server_in_transaction_seconds
      or cnpg_pgbouncer_stats_total_xact_time / 1e6
    waiting: >-
      pgbouncer_stats(_totals|)_client_wait_seconds_total or pgbouncer_stats_client_wait_seconds
      or cnpg_pgbouncer_stats_total_wait_time / 1e6
    in_flight: >-
      pgbouncer_pools_server_active_connections + pgbouncer_pools_client_waiting_connections
      or cnpg_pgbouncer_pools_sv_active + cnpg_pgbouncer_pools_cl_waiting
    queued: pgbouncer_pools_client_waiting_connections or cnpg_pgbouncer_pools_cl_waiting
    servers: pgbouncer_databases_pool_size
    amend: pgbouncer-pool
    per: user
    clues:
      transaction_pooling: pgbouncer_databases_pool_size{pool_mode=~"transaction|statement"}
