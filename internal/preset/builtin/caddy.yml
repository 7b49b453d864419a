name: Caddy
group: gateways
metrics:
  - class_label: handler
    status: http
    from_zero: true
    timer: caddy_http_request_duration_seconds
    completions: caddy_http_requests_total
    in_flight: caddy_http_requests_in_flight
    amend: caddy-handlers # several may count one request
    per: server
