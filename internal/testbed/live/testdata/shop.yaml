{{define "workload" -}}
apiVersion: v1
kind: Service
metadata: {name: {{.}}}
spec: {selector: {app: {{.}}}, ports: [{port: 80, targetPort: 8080}]}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: {{.}}}
spec:
  selector: {matchLabels: {app: {{.}}}}
  template:
    metadata: {labels: {app: {{.}}}}
    spec:
{{- end -}}

# front calls cart, through its sidecar, and cart calls stock. cart's CPU limit gives out first.
{{template "workload" "front"}}
      containers:
        - name: server
          image: {{.Image}}
          command: [shop, -metrics=:9100, -call=http://cart.oplawd-live.svc.cluster.local]
          ports: [{name: metrics, containerPort: 9100}]
          readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 2}
          resources: {requests: {cpu: 100m, memory: 16Mi}, limits: {cpu: 100m, memory: 64Mi}}
  replicas: 2
---
{{template "workload" "cart"}}
      initContainers:
        - name: proxy
          restartPolicy: Always
          image: {{.Image}}
          command: [shop, -call=http://127.0.0.1:8081]
          resources: {requests: {cpu: 30m, memory: 16Mi}, limits: {cpu: 100m, memory: 64Mi}}
      containers:
        - name: server
          image: {{.Image}}
          command: [shop, -listen=:8081, -metrics=:9100, -work=14ms, -call=http://stock.oplawd-live.svc.cluster.local]
          ports: [{name: metrics, containerPort: 9100}]
          readinessProbe: {tcpSocket: {port: 8081}, periodSeconds: 2}
          resources: {requests: {cpu: 100m, memory: 16Mi}, limits: {cpu: 100m, memory: 64Mi}}
  replicas: 2
---
# Its metric does not exist, so it keeps its bounds but cannot follow the load.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {name: cart}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: cart}
  minReplicas: 2
  maxReplicas: 4
  metrics: [{type: External, external: {metric: {name: absent}, target: {type: Value, value: "1"}}}]
---
{{template "workload" "stock"}}
      containers:
        - name: server
          image: {{.Image}}
          command: [shop, -metrics=:9100]
          ports: [{name: metrics, containerPort: 9100}]
          readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 2}
          resources: {requests: {cpu: 50m, memory: 16Mi}, limits: {cpu: 100m, memory: 64Mi}}
  replicas: 3
---
# At 5 requests a second it fills its limit in about six minutes.
{{template "workload" "leaky"}}
      containers:
        - name: server
          image: {{.Image}}
          command: [shop, -metrics=:9100, -leak=65536]
          ports: [{name: metrics, containerPort: 9100}]
          readinessProbe: {tcpSocket: {port: 8080}, periodSeconds: 2}
          resources: {requests: {cpu: 30m, memory: 16Mi}, limits: {cpu: 100m, memory: 128Mi}}
---
{{template "workload" "load-front"}}
      containers:
        - name: load
          image: {{.Image}}
          command: [shop, -load, -call=http://front.oplawd-live.svc.cluster.local]
          resources: {requests: {cpu: 100m}}
---
{{template "workload" "load-leaky"}}
      containers:
        - name: load
          image: {{.Image}}
          command: [shop, -load, -call=http://leaky.oplawd-live.svc.cluster.local]
          resources: {requests: {cpu: 20m}}
