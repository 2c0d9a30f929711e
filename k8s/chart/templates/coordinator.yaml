{{- $name := include "tweedfield.name" . }}
{{- $store := .Values.store }}
{{- $args := list
  (printf "--workers=%s-worker:7071" $name)
  "--worker-ca=/etc/tweedfield/tls/ca.crt"
  "--token-file=/etc/tweedfield/tokens/tokens"
  (printf "--store=%s" ($store.url | default "/var/lib/tweedfield/store")) }}
{{- if eq .Values.networkPolicy.podIdentity "gke" }}
{{- $args = append $args "--cloud-metadata" }}
{{- end }}
{{- $volumes := concat .Values.coordinator.volumes (list
  (dict "name" "scratch" "emptyDir" dict)
  (dict "name" "tokens" "secret" (dict "secretName" .Values.tokenSecret "defaultMode" 0440))) }}
{{- $mounts := concat .Values.coordinator.volumeMounts (list
  (dict "name" "scratch" "mountPath" "/tmp")
  (dict "name" "tokens" "mountPath" "/etc/tweedfield/tokens" "readOnly" true)) }}
{{- if not $store.url }}
{{- $claim := $store.existingClaim | default (printf "%s-store" $name) }}
{{- $volumes = append $volumes (dict "name" "store" "persistentVolumeClaim" (dict "claimName" $claim)) }}
{{- $mounts = append $mounts (dict "name" "store" "mountPath" "/var/lib/tweedfield") }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "tweedfield.metadata" (list . "coordinator") | nindent 2 }}
spec:
  # A store has one coordinator, which is the default. Unstated, it can be scaled to 0 for a backup.
  strategy:
    type: Recreate
  selector:
    matchLabels: {{- include "tweedfield.serverSelector" (list . "coordinator") | nindent 6 }}
  template:
    {{- include "tweedfield.pod" (dict "root" . "server" "coordinator" "port" 7070 "page" (.Values.page).enabled "args" $args "volumes" $volumes "volumeMounts" $mounts) | nindent 4 }}
      serviceAccountName: {{ include "tweedfield.serviceAccount" . | quote }}
      # Runs get 20 s to save a checkpoint.
      terminationGracePeriodSeconds: 30
---
apiVersion: v1
kind: Service
metadata: {{- include "tweedfield.metadata" (list . "coordinator" (dict "annotations" .Values.service.annotations)) | nindent 2 }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "tweedfield.serverSelector" (list . "coordinator") | nindent 4 }}
  ports:
    - name: grpc
      port: 7070
      targetPort: grpc
{{- if .Values.serviceAccount.create }}
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "tweedfield.serviceAccount" . | quote }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "tweedfield.selector" . | nindent 4 }}
  annotations: {{ include "tweedfield.strings" (list .Values.serviceAccount.annotations) }}
automountServiceAccountToken: false
{{- end }}
{{- if not (or $store.url $store.existingClaim) }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata: {{- include "tweedfield.metadata" (list . "store") | nindent 2 }}
  annotations:
    # The runs outlast `helm uninstall`.
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with $store.storageClass }}
  storageClassName: {{ . | quote }}
  {{- end }}
  resources:
    requests:
      storage: {{ $store.size | quote }}
{{- end }}
