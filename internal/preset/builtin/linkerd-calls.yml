name: Linkerd
group: calls
rank: -2 # a sidecar names the workload that is called
role: external
metrics:
  - call: linkerd
    status: client
    from_zero: true
    timer: response_latency_ms{direction="outbound"} / 1000
    rounds_down_to: 1ms
    completions: response_total{direction="outbound"}
