{{/*
`helm upgrade --reuse-values` leaves out the values that the installed chart did not have. So the
templates read those in parentheses, as in `(.Values.page).enabled`, and work without them.
*/}}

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

{{/* Takes the root, the end of a resource's name, and optionally its further `labels` and `annotations`. */}}
{{- define "tweedfield.metadata" -}}
{{- $root := first . -}}
{{- $more := index (append . dict) 2 -}}
{{- $labels := include "tweedfield.selector" $root | fromYaml -}}
{{- $_ := set $labels "app.kubernetes.io/version" $root.Chart.AppVersion -}}
{{- $_ := set $labels "app.kubernetes.io/managed-by" $root.Release.Service -}}
name: {{ include "tweedfield.name" $root }}-{{ index . 1 }}
namespace: {{ $root.Release.Namespace | quote }}
labels: {{ include "tweedfield.strings" (list $more.labels $labels) }}
{{- with $more.annotations }}
annotations: {{ include "tweedfield.strings" (list .) }}
{{- end }}
{{- end }}

{{/* Takes the root and a server's name. */}}
{{- define "tweedfield.tlsSecret" -}}
{{- (get (first .).Values (last .)).tlsSecret | default (printf "%s-%s-tls" (include "tweedfield.name" (first .)) (last .)) -}}
{{- end }}

{{- define "tweedfield.serviceAccount" -}}
{{- $own := printf "%s-coordinator" (include "tweedfield.name" .) -}}
{{- .Values.serviceAccount.name | default (ternary $own "default" .Values.serviceAccount.create) -}}
{{- end }}

{{/* A value as text. Helm would write a large whole number with an exponent. */}}
{{- define "tweedfield.value" -}}
{{- if kindIs "slice" . }}{{ join "," . }}
{{- else if and (kindIs "float64" .) (eq (float64 .) (floor .)) }}{{ int64 . }}
{{- else }}{{ . }}{{ end -}}
{{- end }}

{{/* Merges a list of maps into one with only text, as labels, annotations and selectors must be. Later maps win. */}}
{{- define "tweedfield.strings" -}}
{{- $merged := dict }}
{{- range $map := . }}
  {{- range $key, $value := $map }}
    {{- if not (kindIs "invalid" $value) }}{{ $_ := set $merged $key (include "tweedfield.value" $value) }}{{ end }}
  {{- end }}
{{- end }}
{{- toJson $merged -}}
{{- end }}

{{/* A part of a manifest as the user gave it, but with text wherever a variable or a selector has a value. */}}
{{- define "tweedfield.quoted" -}}
{{- if kindIs "slice" . }}
  {{- $items := list }}
  {{- range . }}{{ $items = append $items (include "tweedfield.quoted" .) }}{{ end }}
  {{- printf "[%s]" (join "," $items) }}
{{- else if kindIs "map" . }}
  {{- $fields := list }}
  {{- range $key, $value := . }}
    {{- $json := "null" }}
    {{- if kindIs "invalid" $value }}
    {{- else if eq $key "value" }}{{ $json = include "tweedfield.value" $value | toJson }}
    {{- else if eq $key "matchLabels" }}{{ $json = include "tweedfield.strings" (list $value) }}
    {{- else if eq $key "values" }}
      {{- $texts := list }}
      {{- range $value }}{{ $texts = append $texts (include "tweedfield.value" .) }}{{ end }}
      {{- $json = toJson $texts }}
    {{- else }}{{ $json = include "tweedfield.quoted" $value }}
    {{- end }}
    {{- $fields = append $fields (printf "%s: %s" (toJson $key) $json) }}
  {{- end }}
  {{- printf "{%s}" (join ", " $fields) }}
{{- else }}{{ toJson . }}
{{- end -}}
{{- end }}

{{- define "tweedfield.image" -}}
{{- $image := .Values.image }}
{{- $tag := "" }}
{{- if not (kindIs "invalid" $image.tag) }}{{ $tag = include "tweedfield.value" $image.tag }}{{ end }}
{{- if and (kindIs "float64" $image.tag) (not (regexMatch "^[0-9]{1,15}$" $tag)) }}
  {{- fail "put image.tag in quotes: YAML drops digits from such a number, and reads 1.10 as 1.1" }}
{{- end }}
{{- $image.repository }}:{{ $tag | default .Chart.AppVersion }}{{ with $image.digest }}@{{ . }}{{ end -}}
{{- end }}

{{/*
Decides who sets the number of workers. Helm 4 refuses to change a field that something else has set, even in a
rollback, and by then it has changed the coordinator. So the chart leaves the field out wherever it can.
The result has the `replicas` to write, if any, a `record` of this decision for the next upgrade, and a `note`.
*/}}
{{- define "tweedfield.replicas" -}}
{{- $name := printf "%s-worker" (include "tweedfield.name" .) }}
{{- $live := lookup "apps/v1" "Deployment" .Release.Namespace $name }}
{{- $present := dig "spec" "replicas" 0 $live | int }}
{{- $record := dig "metadata" "annotations" "tweedfield/replicas" "" $live }}
{{- $isApplied := false }}
{{- $isScaled := false }}
{{- range dig "metadata" "managedFields" list $live }}
  {{- if eq .operation "Apply" }}{{ $isApplied = true }}
  {{- else if hasKey (dig "fieldsV1" "f:spec" dict .) "f:replicas" }}{{ $isScaled = true }}
  {{- end }}
{{- end }}
{{- /* Only server-side apply has conflicts. */}}
{{- $isTaken := and $isApplied $isScaled }}
{{- $result := dict "record" "never" }}
{{- if (.Values.autoscaling).kind }}
{{- else if kindIs "invalid" .Values.worker.replicas }}
  {{- /* To drop a field that only Helm has set would leave one worker. */}}
  {{- if and $live (ne $record "never") (not $isTaken) }}{{ $result = dict "record" "kept" "replicas" $present }}{{ end }}
{{- else }}
  {{- $wanted := int .Values.worker.replicas }}
  {{- $result = dict "record" (toString $wanted) }}
  {{- if or (not $isTaken) (eq $wanted $present) }}
    {{- $_ := set $result "replicas" $wanted }}
  {{- else if has $record (list "" $result.record) }}
    {{- $_ := set $result "note" (printf "The workers were scaled to %d outside Helm, so worker.replicas (%d) was not applied." $present $wanted) }}
  {{- else }}
    {{- fail (printf "the workers were scaled outside Helm, so worker.replicas cannot change them. Leave it empty, or hand them back to Helm with `kubectl -n %s delete deployment %s`, which loses no run, and upgrade again" .Release.Namespace $name) }}
  {{- end }}
{{- end }}
{{- toJson $result -}}
{{- end }}
