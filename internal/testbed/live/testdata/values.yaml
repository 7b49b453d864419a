config:
  interval: 5s
  window: 1m
  alerts: {for: 30s}
  prometheus: {url: "http://prometheus.oplawd-live.svc.cluster.local:9090", lag: 30s}
resources:
  requests: {cpu: 50m, memory: 64Mi}
