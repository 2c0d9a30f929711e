{{- $ingress := .Values.ingress | default dict }}
{{- /* An upload is one long request, and a watch is one long reply. */}}
{{- $forGrpc := dict
  "nginx.ingress.kubernetes.io/backend-protocol" "GRPCS"
  "nginx.ingress.kubernetes.io/proxy-body-size" 0
  "nginx.ingress.kubernetes.io/proxy-read-timeout" 3600
  "nginx.ingress.kubernetes.io/proxy-send-timeout" 3600 }}
{{- $parts := dict
  "grpc" (dict "service" "coordinator" "port" 7070 "annotations" $forGrpc)
  "page" (dict "service" "page" "port" 7080 "annotations" (dict "nginx.ingress.kubernetes.io/backend-protocol" "HTTPS")) }}
{{- if ($ingress.page).host }}
  {{- if not (.Values.page).enabled }}{{ fail "ingress.page needs page.enabled" }}{{ end }}
  {{- if and (eq $ingress.page.host (toString ($ingress.grpc).host)) (eq ($ingress.page.path | default "/") "/") }}
    {{- fail "ingress.page needs a host or a path of its own" }}
  {{- end }}
{{- end }}
{{- range $key, $part := $parts }}
{{- $own := get $ingress $key | default dict }}
{{- if $own.host }}
{{- $annotations := include "tweedfield.strings" (list $part.annotations $own.annotations) | fromJson }}
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata: {{- include "tweedfield.metadata" (list $ $key (dict "annotations" $annotations)) | nindent 2 }}
spec:
  {{- with $ingress.className }}
  ingressClassName: {{ quote . }}
  {{- end }}
  # Always, since the requests carry tokens.
  tls:
    - hosts: [{{ quote $own.host }}]
      {{- with $own.tlsSecret }}
      secretName: {{ quote . }}
      {{- end }}
  rules:
    - host: {{ quote $own.host }}
      http:
        paths:
          - path: {{ $own.path | default "/" | quote }}
            pathType: {{ $own.pathType | default "Prefix" }}
            backend:
              service:
                name: {{ include "tweedfield.name" $ }}-{{ $part.service }}
                port: { number: {{ $part.port }} }
{{- end }}
{{- end }}
