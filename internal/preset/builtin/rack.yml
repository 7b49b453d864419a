name: Rack
group: libraries
rank: -2 # its timer has the name of OpenTelemetry's, but only its counter has the status
metrics:
  - class_label: path
    routes: true
    status: http
    from_zero: true
    needs: residence
    completions: http_server_requests_total{path!=""}
    timed: http_server_request_duration_seconds_count{path!=""}
    residence: http_server_request_duration_seconds_sum{path!=""}
    buckets: http_server_request_duration_seconds_bucket{path!=""}
