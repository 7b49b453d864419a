{{- if include "oplawd.wanted" (list . .Values.prometheusRule.enabled "PrometheusRule") }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "oplawd.metadata" (list . "" .Values.prometheusRule.labels) | nindent 2 }}
spec:
  groups:
    {{- range (.Files.Get "files/rules.yml" | fromYaml).groups }}
    {{- if or $.Values.prometheusRule.systemAlerts (ne .name "oplawd-systems") }}
    {{- list . | toYaml | nindent 4 }}
    {{- end }}
    {{- end }}
{{- end }}
