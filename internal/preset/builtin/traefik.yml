name: Traefik
group: gateways
metrics:
  - class_label: entrypoint or exported_service or service
    status: http
    from_zero: true
    skip: [entrypoint=~"traefik|metrics|ping", protocol=~"websocket|sse"]
    timer: traefik_(entrypoint|service)_request_duration_seconds
    completions: traefik_(entrypoint|service)_requests_total
    # Version 3's traefik_open_connections counts idle connections too.
    in_flight: traefik_(entrypoint|service)_open_connections
