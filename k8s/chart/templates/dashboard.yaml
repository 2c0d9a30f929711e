{{- if (.Values.dashboard).enabled }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "tweedfield.metadata" (list . "dashboard" (dict "labels" .Values.dashboard.labels)) | nindent 2 }}
data:
  tweedfield.json: {{ .Files.Get "dashboard.json" | toJson }}
{{- end }}
