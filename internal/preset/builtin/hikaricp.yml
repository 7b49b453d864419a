name: HikariCP
group: pools
metrics:
  - station_label: pool
    station: hikaricp
    kind: pool
    needs: [busy, in_flight]
    timer: hikaricp_connections_usage_seconds or hikaricp.connections.usage_milliseconds / 1000 or hikaricp_connection_usage_millis / 1000
    rounds_down_to: 1ms
    waiting: >-
      hikaricp_connections_acquire_seconds_sum or hikaricp.connections.acquire_milliseconds_sum / 1000
      or hikaricp_connection_acquired_nanos_sum / 1e9
    errors: hikaricp_(connections|connection)_timeout_total
    in_flight: >-
      hikaricp.connections.active + hikaricp.connections.pending or hikaricp.connections.active
      or hikaricp_active_connections + hikaricp_pending_threads
    queued: hikaricp.connections.pending or hikaricp_pending_threads
    servers: hikaricp.connections.max or hikaricp_max_connections
