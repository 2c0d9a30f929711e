{{- if (.Values.page).enabled }}
{{- $service := .Values.page.service | default dict }}
# A Service of its own, so that a load balancer for gRPC does not expose the page.
apiVersion: v1
kind: Service
metadata: {{- include "tweedfield.metadata" (list . "page" (dict "annotations" $service.annotations)) | nindent 2 }}
spec:
  type: {{ $service.type | default "ClusterIP" }}
  selector: {{- include "tweedfield.serverSelector" (list . "coordinator") | nindent 4 }}
  ports:
    - name: https
      port: 7080
      targetPort: page
      appProtocol: https
{{- end }}
