# An oplawd on every node, watching that node. The namespace must admit host namespaces and
# hostPath volumes, as for node_exporter (the "privileged" Pod Security level).
apiVersion: v1
kind: ConfigMap
metadata:
  name: oplawd
  labels:
    app.kubernetes.io/name: oplawd
data:
  oplawd.yml: |
    host:
      procfs: /host/proc
      sysfs: /host/sys
    record:
      dir: /var/lib/oplawd
      max_size: 200MB
    state:
      dir: /var/lib/oplawd
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: oplawd
  labels:
    app.kubernetes.io/name: oplawd
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: oplawd
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 10%
  template:
    metadata:
      labels:
        app.kubernetes.io/name: oplawd
    spec:
      # The node's interfaces and name, and its processes.
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      hostPID: true
      automountServiceAccountToken: false
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      securityContext:
        runAsNonRoot: true
        runAsUser: 65534
        runAsGroup: 65534
        fsGroup: 65534
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: oplawd
          # No image is published. Build deploy/Dockerfile, push it, and name it here.
          image: oplawd:0.1.0-dev
          args:
            - run
            - --config.file=/etc/oplawd/oplawd.yml
            - --web.listen-address=[$(NODE_IP)]:10961
          env:
            - name: NODE_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.hostIP
          ports:
            - name: http
              containerPort: 10961
          # A saturated node answers late, and that is no time to restart its monitor.
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            timeoutSeconds: 10
          # No CPU limit: throttling would delay samples.
          resources:
            requests: {cpu: 20m, memory: 48Mi}
            limits: {memory: 256Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/oplawd, readOnly: true}
            - {name: proc, mountPath: /host/proc, readOnly: true}
            - {name: sys, mountPath: /host/sys, readOnly: true, mountPropagation: HostToContainer}
            - {name: recording, mountPath: /var/lib/oplawd}
      volumes:
        - name: config
          configMap: {name: oplawd}
        - name: proc
          hostPath: {path: /proc}
        - name: sys
          hostPath: {path: /sys}
        # Outlives the container but not the pod. A hostPath that user 65534 owns outlives both.
        - name: recording
          emptyDir: {sizeLimit: 300Mi}
