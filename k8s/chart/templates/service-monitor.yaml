{{- if .Values.serviceMonitor.enabled }}
# A Service of its own, so that a load balancer for gRPC never exposes the admin port.
apiVersion: v1
kind: Service
metadata: {{- include "tweedfield.metadata" (list . "metrics") | nindent 2 }}
    app.kubernetes.io/component: metrics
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
metadata: {{- include "tweedfield.metadata" (list . "metrics") | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  selector:
    matchLabels: {{- include "tweedfield.serverSelector" (list . "metrics") | nindent 6 }}
  endpoints:
    - port: admin
      interval: {{ .Values.serviceMonitor.interval }}
{{- end }}
