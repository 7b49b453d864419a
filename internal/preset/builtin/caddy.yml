name: Caddy
group: gateways
metrics:
  # Every handler that a request passes counts it. It is taken at the one that answers it, or where only routes are measured, at the route.
  - class_label: handler
    status: http
    from_zero: true
    timer: >-
      caddy_http_request_duration_seconds{handler=~"reverse_proxy|file_server|static_response|php|acme_server"}
      or caddy_http_request_duration_seconds{handler="subroute"}
    completions: >-
      caddy_http_requests_total{handler=~"reverse_proxy|file_server|static_response|php|acme_server"}
      or caddy_http_requests_total{handler="subroute"}
    in_flight: >-
      caddy_http_requests_in_flight{handler=~"reverse_proxy|file_server|static_response|php|acme_server"}
      or caddy_http_requests_in_flight{handler="subroute"}
    amend: caddy-handlers
    per: server
