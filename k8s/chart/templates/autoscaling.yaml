{{- $scaling := .Values.autoscaling | default dict }}
{{- $name := include "tweedfield.name" . }}
{{- if and $scaling.kind (gt (int $scaling.minReplicas) (int $scaling.maxReplicas)) }}
{{- fail "autoscaling.minReplicas is above autoscaling.maxReplicas" }}
{{- end }}
{{- if eq (toString $scaling.kind) "keda" }}
# It leads only to a coordinator that is ready, and so has read its runs from the store.
apiVersion: v1
kind: Service
metadata: {{- include "tweedfield.metadata" (list . "demand") | nindent 2 }}
spec:
  selector: {{- include "tweedfield.serverSelector" (list . "coordinator") | nindent 4 }}
  ports:
    - name: admin
      port: 9090
      targetPort: admin
---
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata: {{- include "tweedfield.metadata" (list . "worker") | nindent 2 }}
spec:
  scaleTargetRef:
    name: {{ $name }}-worker
  minReplicaCount: {{ int $scaling.minReplicas }}
  maxReplicaCount: {{ int $scaling.maxReplicas }}
  pollingInterval: 10
  # KEDA removes the last worker, and the autoscaler that it makes removes the others.
  cooldownPeriod: {{ int $scaling.idleSeconds }}
  advanced:
    horizontalPodAutoscalerConfig:
      behavior:
        scaleDown:
          stabilizationWindowSeconds: {{ int $scaling.idleSeconds }}
  triggers:
    - type: metrics-api
      metricType: AverageValue
      metadata:
        url: http://{{ $name }}-demand.{{ .Release.Namespace }}.svc:9090/demand
        valueLocation: workers
        targetValue: "1"
{{- else if $scaling.kind }}
{{- if not .Values.serviceMonitor.enabled }}{{ fail "autoscaling.kind=hpa needs serviceMonitor.enabled" }}{{ end }}
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{- include "tweedfield.metadata" (list . "worker") | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: Deployment, name: {{ $name }}-worker }
  minReplicas: {{ max 1 $scaling.minReplicas }}
  maxReplicas: {{ int $scaling.maxReplicas }}
  behavior:
    scaleDown:
      stabilizationWindowSeconds: {{ int $scaling.idleSeconds }}
  metrics:
    # The adapter finds it by the labels `namespace` and `service`, which the ServiceMonitor adds.
    - type: Object
      object:
        describedObject: { apiVersion: v1, kind: Service, name: {{ $name }}-metrics }
        metric: { name: tweedfield_workers_wanted }
        target: { type: AverageValue, averageValue: "1" }
{{- end }}
