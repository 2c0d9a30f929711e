{{/* What the pods of both servers share. Takes root, server, port, args, volumes and volumeMounts. */}}
{{- define "tweedfield.pod" -}}
{{- $values := get .root.Values .server -}}
{{- $image := .root.Values.image -}}
metadata:
  labels:
    {{- include "tweedfield.serverSelector" (list .root .server) | nindent 4 }}
    {{- with $values.podLabels }}{{ toYaml . | nindent 4 }}{{ end }}
  annotations:
    prometheus.io/scrape: {{ not .root.Values.serviceMonitor.enabled | quote }}
    prometheus.io/port: "9090"
    {{- with $values.podAnnotations }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  automountServiceAccountToken: false
  enableServiceLinks: false
  imagePullSecrets: {{ toJson $image.pullSecrets }}
  nodeSelector: {{ toJson $values.nodeSelector }}
  tolerations: {{ toJson $values.tolerations }}
  affinity: {{ toJson $values.affinity }}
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
      image: {{ printf "%s:%s" $image.repository ($image.tag | default .root.Chart.AppVersion) | quote }}
      imagePullPolicy: {{ $image.pullPolicy }}
      args:
        - {{ .server }}
        - --listen=[::]:{{ .port }}
        - --admin-listen=[::]:9090
        - --tls-cert=/etc/tweedfield/tls/tls.crt
        - --tls-key=/etc/tweedfield/tls/tls.key
        {{- toYaml .args | nindent 8 }}
      env:
        {{- if not (hasKey $values.flags "threads") }}
        - name: TWEEDFIELD_THREADS
          valueFrom:
            resourceFieldRef:
              resource: requests.cpu
        {{- end }}
        {{- range $flag, $value := $values.flags }}
        - name: TWEEDFIELD_{{ $flag | upper | replace "-" "_" }}
          value: {{ include "tweedfield.value" $value | quote }}
        {{- end }}
        {{- with $values.env }}{{ toYaml . | nindent 8 }}{{ end }}
      envFrom: {{ toJson ($values.envFrom | default list) }}
      ports:
        - name: grpc
          containerPort: {{ .port }}
        - name: admin
          containerPort: 9090
      resources: {{- toYaml $values.resources | nindent 8 }}
      securityContext:
        allowPrivilegeEscalation: false
        readOnlyRootFilesystem: true
        capabilities:
          drop: [ALL]
      {{- /* The kubelet's gRPC probes cannot speak TLS. */}}
      readinessProbe:
        httpGet: { path: /readyz, port: admin }
        periodSeconds: 2
      livenessProbe:
        httpGet: { path: /healthz, port: admin }
        periodSeconds: 10
        timeoutSeconds: 5
      volumeMounts:
        - name: tls
          mountPath: /etc/tweedfield/tls
          readOnly: true
        {{- with .volumeMounts }}{{ toYaml . | nindent 8 }}{{ end }}
  volumes:
    - name: tls
      secret:
        secretName: {{ include "tweedfield.tlsSecret" (list .root .server) }}
        defaultMode: 0440
    {{- with .volumes }}{{ toYaml . | nindent 4 }}{{ end }}
{{- end }}
