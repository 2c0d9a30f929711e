{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
{{- $coordinator := include "tweedfield.serverSelector" (list . "coordinator") }}
{{- $worker := include "tweedfield.serverSelector" (list . "worker") }}
{{- $scrape := dict "from" (list (dict "namespaceSelector" (dict "matchLabels" $policy.monitoringNamespaces))) "ports" (list (dict "port" 9090)) }}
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
            matchLabels: {{ toJson $policy.clientNamespaces }}
      ports:
        - port: 7070
    - {{ toJson $scrape }}
    {{- with $policy.ingress }}{{ toYaml . | nindent 4 }}{{ end }}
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
    {{- if or .Values.store.url (contains "://" (toJson .Values.coordinator.flags.allow)) }}
    # Buckets. The exceptions are the metadata services.
    - to:
        - ipBlock: { cidr: 0.0.0.0/0, except: [169.254.0.0/16] }
        - ipBlock: { cidr: "::/0", except: ["fe80::/10", "fd00:ec2::/32"] }
      ports:
        - port: 443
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
    {{- with $policy.egress }}{{ toYaml . | nindent 4 }}{{ end }}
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
