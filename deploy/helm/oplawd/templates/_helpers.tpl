{{- define "oplawd.name" -}}
{{- ternary .Release.Name (printf "%s-oplawd" .Release.Name) (contains "oplawd" .Release.Name) | trunc 53 | trimSuffix "-" -}}
{{- end -}}

{{- define "oplawd.selector" -}}
app.kubernetes.io/name: oplawd
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{/* oplawd.metadata takes the root context, a suffix for the name, and further labels. */}}
{{- define "oplawd.metadata" -}}
{{- $root := index . 0 -}}
{{- $own := include "oplawd.selector" $root | fromYaml -}}
{{- $common := dict "app.kubernetes.io/managed-by" $root.Release.Service "app.kubernetes.io/version" $root.Chart.AppVersion -}}
name: {{ include "oplawd.name" $root }}{{ index . 1 }}
namespace: {{ $root.Release.Namespace | quote }}
labels: {{- merge $own (index . 2) $common | toYaml | nindent 2 }}
{{- end -}}

{{/* oplawd.wanted takes the root context, an enabled value and a kind of the Prometheus Operator's. It is empty for no. */}}
{{- define "oplawd.wanted" -}}
{{- $enabled := index . 1 | toString -}}
{{- $known := (index . 0).Capabilities.APIVersions.Has (printf "monitoring.coreos.com/v1/%s" (index . 2)) -}}
{{- if or (eq $enabled "true") (and (eq $enabled "auto") $known) }}yes{{ end -}}
{{- end -}}
