{{- if .Values.alerts.enabled }}
{{- /* The ServiceMonitor gives every series these two labels. */}}
{{- $own := printf "namespace=%q, service=\"%s-metrics\"" .Release.Namespace (include "tweedfield.name" .) }}
{{- $of := printf "{%s}" $own }}
{{- if not .Values.serviceMonitor.enabled }}{{ fail "alerts.enabled needs serviceMonitor.enabled" }}{{ end }}
{{- $scaling := .Values.autoscaling | default dict }}
{{- $mayBeNone := eq (toString .Values.worker.replicas) "0" }}
{{- if $scaling.kind }}{{ $mayBeNone = and (eq $scaling.kind "keda") (not $scaling.minReplicas) }}{{ end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "tweedfield.metadata" (list . "alerts" (dict "labels" .Values.alerts.labels)) | nindent 2 }}
spec:
  groups:
    - name: tweedfield
      rules:
        - alert: TweedfieldCoordinatorDown
          expr: absent(tweedfield_workers{{ $of }})
          for: 10m
          labels: { severity: critical }
          annotations:
            summary: The coordinator does not answer, so no run moves.
        - alert: TweedfieldNoWorkers
          expr: tweedfield_workers{{ $of }} == 0{{ if $mayBeNone }} and tweedfield_workers_wanted{{ $of }} > 0{{ end }}
          for: 10m
          labels: { severity: critical }
          annotations:
            summary: The coordinator has no worker. Its log says why.
        - alert: TweedfieldRunsWaiting
          expr: tweedfield_runs_waiting{{ $of }} > 0
          for: 1h
          labels: { severity: warning }
          annotations:
            summary: Runs have waited an hour for workers, memory or the store. `tweedfield runs` says for what.
        - alert: TweedfieldStoreFailing
          expr: increase(tweedfield_store_failures_total{{ $of }}[5m]) > 0
          for: 15m
          labels: { severity: critical }
          annotations:
            summary: The store, the scratch disk or a bucket with data keeps failing.
        - alert: TweedfieldSubmissionsRefused
          expr: increase(tweedfield_refused_submissions_total{ {{- $own }}, reason=~"queue|store"}[15m]) > 0
          labels: { severity: warning }
          annotations:
            summary: Submissions were refused, because the queue or the store is full or the store is down.
        - alert: TweedfieldDiskLow
          expr: tweedfield_disk_free_bytes{{ $of }} < {{ int64 .Values.alerts.freeDiskBytes }}
          for: 10m
          labels: { severity: warning }
          annotations:
            summary: A disk of the coordinator is nearly full. Delete runs, or set a retention.
        - alert: TweedfieldCertificateExpiring
          expr: tweedfield_certificate_expiry_timestamp_seconds{{ $of }} - time() < {{ .Values.alerts.certificateDays }} * 86400
          for: 10m
          labels: { severity: warning }
          annotations:
            summary: A certificate expires soon, or cannot be read.
        # It is counted as the coordinator starts, before the first scrape, so increase() would miss it.
        - alert: TweedfieldRunKilledCoordinator
          expr: tweedfield_runs_given_up_total{{ $of }} > 0 unless tweedfield_runs_given_up_total{{ $of }} == tweedfield_runs_given_up_total{{ $of }} offset 1h
          labels: { severity: warning }
          annotations:
            summary: A run was failed because the coordinator kept dying with it.
        - alert: TweedfieldAuditFailing
          expr: increase(tweedfield_audit_failures_total{{ $of }}[15m]) > 0
          labels: { severity: warning }
          annotations:
            summary: The audit file cannot be written.
        - alert: TweedfieldWrongTokens
          expr: rate(tweedfield_refused_calls_total{{ $of }}[5m]) > 1
          for: 10m
          labels: { severity: warning }
          annotations:
            summary: Calls keep coming without a valid token. The audit log has their addresses.
{{- end }}
