name: uWSGI
group: app-servers
role: external
reachable: uwsgi_up
metrics:
  # A request that harakiri kills is neither counted nor timed.
  - completions: uwsgi_worker_requests_total + uwsgi_worker_harakiri_count_total
    errors: uwsgi_worker_exceptions_total + uwsgi_worker_harakiri_count_total
    timed: uwsgi_worker_requests_total
    residence: uwsgi_worker_running_time_seconds
    in_flight: uwsgi_worker_core_busy
    backlog: uwsgi_socket_queue_length or uwsgi_listen_queue_length

  - station: workers
    kind: pool
    needs: elapsed
    completions: uwsgi_worker_requests_total + uwsgi_worker_harakiri_count_total
    elapsed: uwsgi_worker_running_time_seconds
    in_flight: uwsgi_worker_core_busy or uwsgi_worker_busy
    amend: uwsgi-threads
    servers: uwsgi_worker_cores # a worker's threads; those that are yet to be started are listed too
