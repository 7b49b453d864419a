name: OpenTelemetry
group: libraries
rank: -1
metrics:
  - class_label: http_route
    routes: true
    status: http
    from_zero: true
    timer: http.server.request.duration(_seconds|) or http.server.duration(_milliseconds|) / 1000
    in_flight: http.server.active_requests
