{{/* Short enough for the longest suffix to fit into 63 characters. */}}
{{- define "tweedfield.name" -}}
{{- ternary .Release.Name (printf "%s-tweedfield" .Release.Name) (contains "tweedfield" .Release.Name) | trunc 47 | trimSuffix "-" -}}
{{- end }}

{{- define "tweedfield.selector" -}}
app.kubernetes.io/name: tweedfield
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Takes the root and a server's name. */}}
{{- define "tweedfield.serverSelector" -}}
{{ include "tweedfield.selector" (first .) }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{/* Takes the root and the end of a resource's name. The labels come last, so that more can follow. */}}
{{- define "tweedfield.metadata" -}}
{{- $root := first . -}}
name: {{ include "tweedfield.name" $root }}-{{ last . }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "tweedfield.selector" $root | nindent 2 }}
  app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $root.Release.Service }}
{{- end }}

{{/* Takes the root and a server's name. */}}
{{- define "tweedfield.tlsSecret" -}}
{{- (get (first .).Values (last .)).tlsSecret | default (printf "%s-%s-tls" (include "tweedfield.name" (first .)) (last .)) -}}
{{- end }}

{{- define "tweedfield.serviceAccount" -}}
{{- $own := printf "%s-coordinator" (include "tweedfield.name" .) -}}
{{- .Values.serviceAccount.name | default (ternary $own "default" .Values.serviceAccount.create) -}}
{{- end }}

{{/* A flag's value. Helm would write a large whole number with an exponent. */}}
{{- define "tweedfield.value" -}}
{{- if kindIs "slice" . }}{{ join "," . }}
{{- else if and (kindIs "float64" .) (eq (float64 .) (floor .)) }}{{ int64 . }}
{{- else }}{{ . }}{{ end -}}
{{- end }}
