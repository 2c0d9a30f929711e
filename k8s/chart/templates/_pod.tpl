{{/* A server's variables. Takes what tweedfield.pod does. */}}
{{- define "tweedfield.env" -}}
{{- $values := get .root.Values .server }}
{{- $known := get (.root.Files.Get "flags.yaml" | fromYaml) .server }}
{{- $variables := dict "TWEEDFIELD_THREADS" (dict "valueFrom" (dict "resourceFieldRef" (dict "resource" "requests.cpu"))) }}
{{- /* A variable and not an argument, which an image from before the page would refuse. */}}
{{- if .page }}{{ $_ := set $variables "TWEEDFIELD_PAGE_LISTEN" (dict "value" "[::]:7080") }}{{ end }}
{{- range $flag, $value := $values.flags }}
  {{- if not (has ($flag | lower | replace "_" "-") $known) }}
    {{- fail (printf "%s.flags cannot set %s. It can set %s" $.server $flag (join ", " $known)) }}
  {{- else if not (kindIs "invalid" $value) }}
    {{- $_ := set $variables (printf "TWEEDFIELD_%s" ($flag | upper | replace "-" "_")) (dict "value" $value) }}
  {{- end }}
{{- end }}
{{- /* Server-side apply refuses a name that comes twice. */}}
{{- range $values.env }}{{ $_ := unset $variables .name }}{{ end }}
{{- $env := list }}
{{- range $name, $source := $variables }}{{ $env = append $env (set $source "name" $name) }}{{ end }}
{{- include "tweedfield.quoted" (concat $env ($values.env | default list)) | fromJsonArray | toYaml -}}
{{- end }}

{{/* Takes the root and a server's name. The user's own toleration of a taint replaces the chart's. */}}
{{- define "tweedfield.tolerations" -}}
{{- $values := (first .).Values }}
{{- $tolerations := (get $values (last .)).tolerations | default list }}
{{- $keys := list }}
{{- range $tolerations }}{{ $keys = append $keys .key }}{{ end }}
{{- range list "node.kubernetes.io/not-ready" "node.kubernetes.io/unreachable" }}
  {{- if and (hasKey $values "deadNodeSeconds") (not (has . $keys)) }}
    {{- $tolerations = append $tolerations (dict "key" . "operator" "Exists" "effect" "NoExecute" "tolerationSeconds" $values.deadNodeSeconds) }}
  {{- end }}
{{- end }}
{{- include "tweedfield.quoted" $tolerations -}}
{{- end }}

{{/* Takes a path, the usual period and the user's timings. The kubelet's gRPC probes cannot speak TLS. */}}
{{- define "tweedfield.probe" -}}
{{- $probe := dict "httpGet" (dict "path" (first .) "port" "admin") "periodSeconds" (index . 1) "timeoutSeconds" 5 }}
{{- mergeOverwrite $probe (last . | default dict) | toJson -}}
{{- end }}

{{/*
What the pods of both servers share. Takes root, server, port, page, args, volumes and volumeMounts.
Empty fields are left out, since Helm would otherwise own them and conflict with whatever fills them in.
*/}}
{{- define "tweedfield.pod" -}}
{{- $values := get .root.Values .server -}}
{{- $image := .root.Values.image -}}
metadata:
  {{- $selector := include "tweedfield.serverSelector" (list .root .server) | fromYaml }}
  {{- $scrape := dict "prometheus.io/scrape" (not .root.Values.serviceMonitor.enabled) "prometheus.io/port" 9090 }}
  labels: {{ include "tweedfield.strings" (list $values.podLabels $selector) }}
  annotations: {{ include "tweedfield.strings" (list $scrape $values.podAnnotations) }}
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  {{- with $image.pullSecrets }}
  imagePullSecrets: {{ toJson . }}
  {{- end }}
  {{- with $values.priorityClassName }}
  priorityClassName: {{ quote . }}
  {{- end }}
  {{- with $values.nodeSelector }}
  nodeSelector: {{ include "tweedfield.strings" (list .) }}
  {{- end }}
  {{- with $values.affinity }}
  affinity: {{ include "tweedfield.quoted" . }}
  {{- end }}
  tolerations: {{ include "tweedfield.tolerations" (list .root .server) }}
  securityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    fsGroupChangePolicy: OnRootMismatch
    seccompProfile:
      type: RuntimeDefault
  containers:
    - name: tweedfield
      image: {{ include "tweedfield.image" .root | quote }}
      imagePullPolicy: {{ $image.pullPolicy }}
      args:
        - {{ .server }}
        - --listen=[::]:{{ .port }}
        - --admin-listen=[::]:9090
        - --tls-cert=/etc/tweedfield/tls/tls.crt
        - --tls-key=/etc/tweedfield/tls/tls.key
        {{- toYaml .args | nindent 8 }}
      env: {{- include "tweedfield.env" . | nindent 8 }}
      {{- with $values.envFrom }}
      envFrom: {{ toJson . }}
      {{- end }}
      ports:
        - name: grpc
          containerPort: {{ .port }}
        - name: admin
          containerPort: 9090
        {{- if .page }}
        - name: page
          containerPort: 7080
        {{- end }}
      resources: {{- toYaml $values.resources | nindent 8 }}
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities:
          drop: [ALL]
      {{- with ($values.probes).startup }}
      startupProbe: {{ include "tweedfield.probe" (list "/healthz" 10 .) }}
      {{- end }}
      readinessProbe: {{ include "tweedfield.probe" (list "/readyz" 2 ($values.probes).readiness) }}
      livenessProbe: {{ include "tweedfield.probe" (list "/healthz" 10 ($values.probes).liveness) }}
      volumeMounts:
        - name: tls
          mountPath: /etc/tweedfield/tls
          readOnly: true
        {{- with .volumeMounts }}{{ toYaml . | nindent 8 }}{{ end }}
  volumes:
    - name: tls
      secret:
        secretName: {{ include "tweedfield.tlsSecret" (list .root .server) | quote }}
        defaultMode: 0440
    {{- with .volumes }}{{ toYaml . | nindent 4 }}{{ end }}
{{- end }}
