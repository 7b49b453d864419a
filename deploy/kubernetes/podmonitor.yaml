# Has the Prometheus Operator scrape the DaemonSet, with job="oplawd" and the node's name as instance.
# Add the label that your Prometheus selects PodMonitors by, often release: <its Helm release>.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: oplawd
  labels:
    app.kubernetes.io/name: oplawd
spec:
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels:
      app.kubernetes.io/name: oplawd
  podMetricsEndpoints:
    - port: http
      interval: 15s
      relabelings:
        - sourceLabels: [__meta_kubernetes_pod_node_name]
          targetLabel: instance
