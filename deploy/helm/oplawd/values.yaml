# No image is published. Build deploy/Dockerfile, push it, and name it here.
image:
  repository: oplawd
  # Empty means the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# oplawd's config file; docs/configuration.md explains it. A change restarts the pod.
config:
  interval: 15s
  # Keeps series of single pods out of oplawd's own /metrics.
  metrics_by_workload: true
  prometheus:
    # The Prometheus Operator's Service, as seen from Prometheus's own namespace.
    url: http://prometheus-operated:9090

extraArgs: []
env: []
# For a token, a password or a certificate that the config names as a file.
extraVolumes: []
extraVolumeMounts: []

service:
  type: ClusterIP
  port: 10961

# The next two need the Prometheus Operator. "auto" makes each where the cluster knows its kind.
# kube-prometheus-stack picks up only those that have the label release: <its Helm release>.
serviceMonitor:
  enabled: auto
  labels: {}
  interval: 30s
prometheusRule:
  enabled: auto
  labels: {}
  # The alerts about workloads. Turn them off if oplawd sends to Alertmanager itself; those about oplawd stay.
  systemAlerts: true

# A ConfigMap for Grafana's sidecar, which finds it by this label.
dashboard:
  enabled: true
  labels:
    grafana_dashboard: "1"
  annotations: {}

# docs/performance.md has the memory that a large cluster takes.
resources:
  requests:
    cpu: 100m
    memory: 256Mi
  limits:
    memory: 2Gi
# Room in /tmp, where large answers are sorted: 20 bytes a sample.
tmpSize: 1Gi
# A PersistentVolumeClaim of yours for what oplawd has learned; 200Mi will do. Without one,
# that outlasts a restart of the container, but not a new pod.
stateClaim: ""

podLabels: {}
podAnnotations: {}
nodeSelector:
  kubernetes.io/os: linux
tolerations: []
affinity: {}
priorityClassName: ""
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65534
  runAsGroup: 65534
  fsGroup: 65534
  seccompProfile:
    type: RuntimeDefault
