name: Istio
group: meshes
role: external
metrics:
  # Both ends report a request. A gateway has only the source's reports; a sidecar's are the calls of its pod.
  # No label tells a gateway from a sidecar, so that goes by the names that Istio's charts and the Gateway API give.
  - class_label: request_operation or destination_service_name
    status: http
    from_zero: true
    timer: >-
      istio_request_duration_milliseconds{reporter=~"destination|waypoint"} / 1000
      or istio_request_duration_milliseconds{reporter="source",source_workload=~"|.*(ingress|egress|istio-gateway).*|(.*-)?(.*gateway|gw)(-(istio|internal|external|public|private))?|.*-istio"} / 1000
    completions: >-
      istio_requests_total{reporter=~"destination|waypoint"}
      or istio_requests_total{reporter="source",source_workload=~"|.*(ingress|egress|istio-gateway).*|(.*-)?(.*gateway|gw)(-(istio|internal|external|public|private))?|.*-istio"}

  # In ambient mode a pod has no sidecar, and a waypoint counts the requests of the workloads behind it.
  - served_by: istio
    class_label: request_operation
    status: http
    from_zero: true
    timer: istio_request_duration_milliseconds{reporter="waypoint"} / 1000
    completions: istio_requests_total{reporter="waypoint"}
