name: Go database/sql
group: pools
rank: 2
metrics:
  - station_label: db_name
    station: sql
    kind: pool
    needs: in_flight
    waiting: go_sql_wait_duration_seconds_total
    in_flight: go_sql_in_use_connections
    servers: go_sql_max_open_connections
