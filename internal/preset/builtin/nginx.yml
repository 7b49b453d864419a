name: nginx
group: gateways
role: external
reachable: nginx_up
hint: stub_status has none; an access log with $request_time does
metrics:
  - completions: nginx_http_requests_total
    in_flight: nginx_connections_reading + nginx_connections_writing - 1 # one is the exporter's
