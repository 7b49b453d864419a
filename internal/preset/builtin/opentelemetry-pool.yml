name: OpenTelemetry
group: pools
rank: 1 # an agent repeats what HikariCP reports
metrics:
  - station_label: db_client_connection_pool_name or db_client_connections_pool_name or pool_name
    station: db
    kind: pool
    needs: [busy, in_flight]
    timer: db.client.connection.use_time(_seconds|) or db.client.connections.use_time(_milliseconds|) / 1000
    waiting: db.client.connection.wait_time(_seconds|)_sum or db.client.connections.wait_time(_milliseconds|)_sum / 1000
    errors: db.client.(connection|connections).timeouts(_total|)
    in_flight: >-
      db.client.(connection.count|connections.usage){(db_client_connection_state|db_client_connections_state|state)=~"used"}
      + db.client.(connection|connections).pending_requests
      or db.client.(connection.count|connections.usage){(db_client_connection_state|db_client_connections_state|state)=~"used"}
    queued: db.client.(connection|connections).pending_requests
    servers: db.client.(connection|connections).max
