{{- if .Values.serviceMonitor.enabled }}
# A Service of its own, so that a load balancer for gRPC never exposes the admin port.
apiVersion: v1
kind: Service
metadata: {{- include "tweedfield.metadata" (list . "metrics" (dict "labels" (dict "app.kubernetes.io/component" "metrics"))) | nindent 2 }}
spec:
  clusterIP: None
  selector: {{- include "tweedfield.selector" . | nindent 4 }}
  ports:
    - name: admin
      port: 9090
      targetPort: admin
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata: {{- include "tweedfield.metadata" (list . "metrics" (dict "labels" .Values.serviceMonitor.labels)) | nindent 2 }}
spec:
  selector:
    matchLabels: {{- include "tweedfield.serverSelector" (list . "metrics") | nindent 6 }}
  endpoints:
    - port: admin
      interval: {{ .Values.serviceMonitor.interval | quote }}
{{- end }}
