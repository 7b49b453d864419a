name: Jetty
group: app-servers
metrics:
  - backlog: jetty.threads.jobs

  - station: jetty
    kind: pool
    needs: servers
    completions: http.server.requests_(seconds|milliseconds)_count
    # The timer runs on while an asynchronous request holds no thread.
    elapsed: http.server.requests_seconds_sum or http.server.requests_milliseconds_sum / 1000
    in_flight: jetty.threads.busy + jetty.threads.jobs or jetty.threads.busy
    queued: jetty.threads.jobs
    servers: jetty.threads.config.max
    amend: jetty-threads
