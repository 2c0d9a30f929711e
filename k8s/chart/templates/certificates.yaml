{{- if .Values.certManager.enabled }}
{{- $name := include "tweedfield.name" . }}
{{- $issuer := .Values.certManager.issuerRef | default (dict "name" (printf "%s-authority" $name) "kind" "Issuer") }}
{{- if not .Values.certManager.issuerRef }}
apiVersion: cert-manager.io/v1
kind: Issuer
metadata: {{- include "tweedfield.metadata" (list . "self-signed") | nindent 2 }}
spec:
  selfSigned: {}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata: {{- include "tweedfield.metadata" (list . "authority") | nindent 2 }}
spec:
  isCA: true
  commonName: tweedfield authority
  secretName: {{ $name }}-authority
  duration: 87600h
  # With a new key, the servers would not trust each other until both had been renewed.
  privateKey: { algorithm: ECDSA, size: 256, rotationPolicy: Never }
  issuerRef: { name: {{ $name }}-self-signed, kind: Issuer }
---
apiVersion: cert-manager.io/v1
kind: Issuer
metadata: {{- include "tweedfield.metadata" (list . "authority") | nindent 2 }}
spec:
  ca:
    secretName: {{ $name }}-authority
---
{{- end }}
apiVersion: cert-manager.io/v1
kind: Certificate
metadata: {{- include "tweedfield.metadata" (list . "coordinator") | nindent 2 }}
spec:
  commonName: {{ $name }}-coordinator
  secretName: {{ include "tweedfield.tlsSecret" (list . "coordinator") | quote }}
  # The loopback names are for `kubectl port-forward`.
  dnsNames:
    - {{ $name }}-coordinator
    - {{ $name }}-coordinator.{{ .Release.Namespace }}.svc
    - {{ $name }}-page.{{ .Release.Namespace }}.svc
    - localhost
    {{- /* An ingress may pass TLS through. */}}
    {{- $hosts := list ((.Values.ingress).grpc).host ((.Values.ingress).page).host }}
    {{- with concat (.Values.certManager.dnsNames | default list) $hosts | compact | uniq }}{{ toYaml . | nindent 4 }}{{ end }}
  ipAddresses: [127.0.0.1]
  usages: [digital signature, server auth, client auth]
  privateKey: { algorithm: ECDSA, size: 256, encoding: PKCS8 }
  issuerRef: {{ toJson $issuer }}
---
apiVersion: cert-manager.io/v1
kind: Certificate
metadata: {{- include "tweedfield.metadata" (list . "worker") | nindent 2 }}
spec:
  commonName: {{ $name }}-worker
  secretName: {{ include "tweedfield.tlsSecret" (list . "worker") | quote }}
  dnsNames: [{{ $name }}-worker]
  # Without client auth, a worker's key cannot be used to call another worker.
  usages: [digital signature, server auth]
  privateKey: { algorithm: ECDSA, size: 256, encoding: PKCS8 }
  issuerRef: {{ toJson $issuer }}
{{- end }}
