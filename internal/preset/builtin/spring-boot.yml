name: Spring Boot
group: libraries
rank: -3 # its names are more specific than OpenTelemetry's, which an agent may add to the same page
metrics:
  - class_label: uri
    routes: true
    status: http
    from_zero: true
    timer: http.server.requests_seconds or http.server.requests_milliseconds / 1000 or tomcat_global_request_seconds
    in_flight: http_server_requests_active_seconds_(count|gcount|active_count)
