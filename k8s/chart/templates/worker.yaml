{{- $selector := include "tweedfield.serverSelector" (list . "worker") }}
{{- $count := include "tweedfield.replicas" . | fromJson }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "tweedfield.metadata" (list . "worker" (dict "annotations" (dict "tweedfield/replicas" $count.record))) | nindent 2 }}
spec:
  {{- if hasKey $count "replicas" }}
  replicas: {{ int $count.replicas }}
  {{- end }}
  selector:
    matchLabels: {{- $selector | nindent 6 }}
  template:
    {{- include "tweedfield.pod" (dict "root" . "server" "worker" "port" 7071 "args" (list "--client-ca=/etc/tweedfield/tls/ca.crt")) | nindent 4 }}
      # A worker has nothing to save.
      terminationGracePeriodSeconds: 5
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- $selector | nindent 14 }}
---
apiVersion: v1
kind: Service
metadata: {{- include "tweedfield.metadata" (list . "worker") | nindent 2 }}
spec:
  clusterIP: None
  # The coordinator judges each worker itself, and so learns of those that are still starting.
  publishNotReadyAddresses: true
  selector: {{- $selector | nindent 4 }}
  ports:
    - name: grpc
      port: 7071
      targetPort: grpc
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "tweedfield.metadata" (list . "worker") | nindent 2 }}
spec:
  # Unlike a minimum, this holds at any number of workers, and never blocks the drain of the last one.
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- $selector | nindent 6 }}
