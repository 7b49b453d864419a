name: Istio
group: calls
rank: -2 # a sidecar names the workload that is called
role: external
metrics:
  - &calls
    call: istio
    status: client
    from_zero: true
    timer: istio_request_duration_milliseconds{reporter="source"} / 1000
    completions: istio_requests_total{reporter="source"}
  - <<: *calls
    second_hand: true
    timer: istio_request_duration_milliseconds{reporter="destination",source_workload!~"|unknown"} / 1000
    completions: istio_requests_total{reporter="destination",source_workload!~"|unknown"}
  - <<: *calls
    second_hand: true
    timer: istio_request_duration_milliseconds{reporter="waypoint",source_workload!~"|unknown"} / 1000
    completions: istio_requests_total{reporter="waypoint",source_workload!~"|unknown"}
