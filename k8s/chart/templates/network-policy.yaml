{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- $coordinator := include "tweedfield.serverSelector" (list . "coordinator") }}
{{- $worker := include "tweedfield.serverSelector" (list . "worker") }}
{{- $scrape := dict "from" (list (dict "namespaceSelector" (dict "matchLabels" (include "tweedfield.strings" (list $policy.monitoringNamespaces) | fromJson)))) "ports" (list (dict "port" 9090)) }}
{{- $usesBuckets := or .Values.store.url (contains "://" (toJson (.Values.coordinator.flags).allow)) }}
{{- $bucketPorts := list }}
{{- range $policy.bucketPorts | default (list 443) }}{{ $bucketPorts = append $bucketPorts (int .) }}{{ end }}
{{- range .Values.coordinator.env }}
  {{- $value := toString .value | trim }}
  {{- if and (eq .name "TWEEDFIELD_ALLOW") (contains "://" $value) }}{{ $usesBuckets = true }}{{ end }}
  {{- if and (regexMatch "^(AWS|AZURE|GOOGLE)_.*(ENDPOINT|BASE_URL)" .name) (regexMatch "^https?://" $value) }}
    {{- $url := urlParse $value }}
    {{- $port := regexFind ":[0-9]+$" $url.host | trimPrefix ":" | default (ternary 80 443 (eq $url.scheme "http")) }}
    {{- $bucketPorts = append $bucketPorts (int $port) }}
  {{- end }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "tweedfield.metadata" (list . "coordinator") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- $coordinator | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {{ include "tweedfield.strings" (list $policy.clientNamespaces) }}
      ports:
        - port: 7070
        {{- if (.Values.page).enabled }}
        - port: 7080
        {{- end }}
    - {{ toJson $scrape }}
    {{- if eq (toString (.Values.autoscaling).kind) "keda" }}
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: {{ .Values.autoscaling.kedaNamespace | quote }}
      ports:
        - port: 9090
    {{- end }}
    {{- range $policy.ingress }}
    - {{ include "tweedfield.quoted" . }}
    {{- end }}
  egress:
    - to:
        - podSelector:
            matchLabels: {{- $worker | nindent 14 }}
      ports:
        - port: 7071
    - to:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: kube-system
      ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
    {{- if $usesBuckets }}
    # Buckets. The exceptions are the metadata services.
    - to:
        - ipBlock: { cidr: 0.0.0.0/0, except: [169.254.0.0/16] }
        - ipBlock: { cidr: "::/0", except: ["fe80::/10", "fd00:ec2::/32"] }
        # Some network plugins match no pod by its address.
        - namespaceSelector: {}
      ports:
        {{- range uniq $bucketPorts }}
        - port: {{ . }}
        {{- end }}
    {{- end }}
    {{- if eq $policy.podIdentity "eks" }}
    - to:
        - ipBlock: { cidr: 169.254.170.23/32 }
        - ipBlock: { cidr: "fd00:ec2::23/128" }
      ports:
        - port: 80
    {{- else if eq $policy.podIdentity "gke" }}
    # The first is for Dataplane V2, and the second for other clusters.
    - to:
        - ipBlock: { cidr: 169.254.169.254/32 }
      ports: [{ port: 80 }, { port: 8080 }]
    - to:
        - ipBlock: { cidr: 169.254.169.252/32 }
      ports: [{ port: 987 }, { port: 988 }]
    {{- end }}
    {{- range $policy.egress }}
    - {{ include "tweedfield.quoted" . }}
    {{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "tweedfield.metadata" (list . "worker") | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- $worker | nindent 6 }}
  # A worker calls nobody.
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {{- $coordinator | nindent 14 }}
      ports:
        - port: 7071
    - {{ toJson $scrape }}
{{- end }}
