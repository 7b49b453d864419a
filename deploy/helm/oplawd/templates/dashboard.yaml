{{- if .Values.dashboard.enabled }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "oplawd.metadata" (list . "-dashboard" .Values.dashboard.labels) | nindent 2 }}
  annotations: {{ toJson .Values.dashboard.annotations }}
data:
  oplawd.json: | {{- .Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
