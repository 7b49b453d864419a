apiVersion: v1
kind: Namespace
metadata: {name: oplawd-live}
---
apiVersion: v1
kind: ServiceAccount
metadata: {name: monitoring}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata: {name: oplawd-live}
rules:
  - {apiGroups: ["", apps, autoscaling], resources: [pods, nodes, replicasets, horizontalpodautoscalers], verbs: [list, watch]}
  - {apiGroups: [""], resources: [nodes/metrics], verbs: [get]}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata: {name: oplawd-live}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: oplawd-live}
subjects: [{kind: ServiceAccount, name: monitoring, namespace: oplawd-live}]
---
apiVersion: v1
kind: ConfigMap
metadata: {name: prometheus}
data:
  prometheus.yml: |
    global: {scrape_interval: 15s}
    scrape_configs:
      - job_name: kube-state-metrics
        honor_labels: true
        static_configs: [{targets: ["127.0.0.1:8080"]}]
        metric_relabel_configs: [{source_labels: [namespace], regex: "oplawd-live|", action: keep}]
      - job_name: kubelet
        scheme: https
        metrics_path: /metrics/cadvisor
        tls_config: {insecure_skip_verify: true}
        bearer_token_file: /var/run/secrets/kubernetes.io/serviceaccount/token
        kubernetes_sd_configs: [{role: node}]
        relabel_configs: [{source_labels: [__meta_kubernetes_node_name], target_label: node}]
        metric_relabel_configs:
          - {source_labels: [namespace], regex: oplawd-live, action: keep}
          # As kube-prometheus-stack does, so that the limits are kube-state-metrics's.
          - {source_labels: [__name__], regex: "container_spec.*", action: drop}
      - job_name: pods
        kubernetes_sd_configs: [{role: pod, namespaces: {names: [oplawd-live]}}]
        relabel_configs:
          - {source_labels: [__meta_kubernetes_pod_container_port_name, __meta_kubernetes_pod_phase], regex: "metrics;Running", action: keep}
          - {source_labels: [__meta_kubernetes_pod_label_app], target_label: job}
          - {source_labels: [__meta_kubernetes_namespace], target_label: namespace}
          - {source_labels: [__meta_kubernetes_pod_name], target_label: pod}
---
apiVersion: v1
kind: Service
metadata: {name: prometheus}
spec: {selector: {app: prometheus}, ports: [{port: 9090}]}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: prometheus}
spec:
  selector: {matchLabels: {app: prometheus}}
  template:
    metadata: {labels: {app: prometheus}}
    spec:
      serviceAccountName: monitoring
      terminationGracePeriodSeconds: 1
      volumes: [{name: config, configMap: {name: prometheus}}, {name: data, emptyDir: {}}]
      containers:
        - name: prometheus
          image: {{.Image}}
          command: [prometheus, --config.file=/config/prometheus.yml, --storage.tsdb.path=/data]
          volumeMounts: [{name: config, mountPath: /config}, {name: data, mountPath: /data}]
          resources: {requests: {cpu: 100m}}
          readinessProbe: {httpGet: {path: /-/ready, port: 9090}, periodSeconds: 2}
        - name: kube-state-metrics
          image: {{.Image}}
          command: [kube-state-metrics, "--resources=pods,nodes,replicasets,horizontalpodautoscalers"]
          resources: {requests: {cpu: 50m}}
