name: uWSGI
group: app-servers
role: external
reachable: uwsgi_up
metrics:
  - completions: uwsgi_worker_requests_total
    errors: uwsgi_worker_exceptions_total
    residence: uwsgi_worker_running_time_seconds
    in_flight: uwsgi_worker_core_busy
    backlog: uwsgi_socket_queue_length or uwsgi_listen_queue_length

  - station: workers
    kind: pool
    needs: busy
    completions: uwsgi_worker_requests_total
    busy: uwsgi_worker_running_time_seconds
    servers: uwsgi_worker_cores # a worker's threads; those that are yet to be started are listed too
