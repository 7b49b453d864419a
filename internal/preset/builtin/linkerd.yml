name: Linkerd
group: meshes
role: external
metrics:
  - status: http
    from_zero: true
    skip:
      # Port 4191 is the proxy's own, for scrapes and probes.
      - target_port="4191"
      - (target_addr|authority)=~".*:4191"
      - route_name="probe"
    timer: response_latency_ms{direction="inbound"} / 1000 # to the first byte
    rounds_down_to: 1ms
    completions: response_total{direction="inbound"}
