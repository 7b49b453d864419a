{{- if include "oplawd.wanted" (list . .Values.serviceMonitor.enabled "ServiceMonitor") }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata: {{- include "oplawd.metadata" (list . "" .Values.serviceMonitor.labels) | nindent 2 }}
spec:
  # The rules expect job="oplawd".
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: {{- include "oplawd.selector" . | nindent 6 }}
  endpoints:
    - port: http
      interval: {{ .Values.serviceMonitor.interval }}
      # A series' own labels are those of the workload that it is about.
      honorLabels: true
      # The same series go on under a new pod, and so do their alerts.
      relabelings:
        - action: replace
          targetLabel: instance
          replacement: {{ printf "%s/%s" .Release.Namespace (include "oplawd.name" .) | quote }}
        - action: labeldrop
          regex: pod
{{- end }}
