name: span metrics
group: traces
rank: -1 # they have routes, which a service graph lacks
# The names are those of the OpenTelemetry Collector's connector, with its namespace and without, and of Tempo and Alloy.
metrics:
  - &spans
    when: own-spans
    class_label: http_route or span_name
    routes: true
    status: span
    from_zero: true
    timer: >-
      (traces.span.metrics.|traces_spanmetrics_|)duration(_milliseconds|){span_kind=~"(?i)(SPAN_KIND_)?SERVER"} / 1000
      or (traces.span.metrics.|traces_spanmetrics_|)duration_seconds{span_kind=~"(?i)(SPAN_KIND_)?SERVER"}
      or traces_spanmetrics_latency{span_kind=~"(?i)(SPAN_KIND_)?SERVER"}
    completions: (traces.span.metrics.|traces_spanmetrics_|)calls{span_kind=~"(?i)(SPAN_KIND_)?SERVER"}
    caveat: The requests are counted from traces. If only some traces are kept, the throughput and the capacity are too low by that share.

  # Under a collector's job, they are the requests of other services.
  - <<: *spans
    when: ""
    served_by: spans
