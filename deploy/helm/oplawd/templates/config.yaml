# A Secret, since a webhook's URL or a header in the config is often one.
apiVersion: v1
kind: Secret
metadata: {{- include "oplawd.metadata" (list . "" dict) | nindent 2 }}
stringData:
  oplawd.yml: {{ toYaml .Values.config | quote }}
