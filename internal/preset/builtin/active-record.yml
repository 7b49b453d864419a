name: Active Record
group: pools
rank: 2
metrics:
  - station_label: pool_name
    station: active-record
    kind: pool
    needs: in_flight
    discovered: true # each of the server's threads may keep a connection while it has no request
    in_flight: (ruby_|)active_record_connection_pool_busy + (ruby_|)active_record_connection_pool_waiting
    queued: (ruby_|)active_record_connection_pool_waiting
    servers: (ruby_|)active_record_connection_pool_size
