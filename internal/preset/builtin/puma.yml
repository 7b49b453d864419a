name: Puma
group: app-servers
metrics:
  - backlog: &backlog (ruby_|)puma_request_backlog or puma_backlog

  - completions: puma_requests_count

  - station: puma
    kind: pool
    needs: in_flight
    in_flight: >-
      (ruby_|)puma_max_threads - (ruby_|)puma_thread_pool_capacity + (ruby_|)puma_request_backlog
      or puma_max_threads - puma_pool_capacity + puma_backlog
    queued: *backlog
    servers: (ruby_|)puma_max_threads
