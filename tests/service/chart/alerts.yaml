# For `promtool test rules`. One release is sound for an hour and then fails in every way. Another fails all along.
rule_files: [rules.json]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - series: 'tweedfield_workers{namespace="pricing", service="tweedfield-metrics"}'
        values: 2x60 0x30 stale
      - series: 'tweedfield_workers_wanted{namespace="pricing", service="tweedfield-metrics"}'
        values: 2x90 stale
      - series: 'tweedfield_runs_waiting{namespace="pricing", service="tweedfield-metrics"}'
        values: 1x20 0x39 1x100
      - series: 'tweedfield_store_failures_total{namespace="pricing", service="tweedfield-metrics"}'
        values: 0x10 1x49 2+1x100
      - series: 'tweedfield_refused_submissions_total{namespace="pricing", service="tweedfield-metrics", reason="store"}'
        values: 0x60 1+1x100
      - series: 'tweedfield_refused_submissions_total{namespace="pricing", service="tweedfield-metrics", reason="quota"}'
        values: 0+1x160
      - series: 'tweedfield_disk_free_bytes{namespace="pricing", service="tweedfield-metrics"}'
        values: 2000000000x60 900000000x100
      - series: 'tweedfield_certificate_expiry_timestamp_seconds{namespace="pricing", service="tweedfield-metrics"}'
        values: 1213200x160
      - series: 'tweedfield_runs_given_up_total{namespace="pricing", service="tweedfield-metrics"}'
        values: _x61 1x100
      - series: 'tweedfield_audit_failures_total{namespace="pricing", service="tweedfield-metrics"}'
        values: 0x60 1+1x100
      - series: 'tweedfield_refused_calls_total{namespace="pricing", service="tweedfield-metrics"}'
        values: 0+10x60 1000+100x100
      - series: 'tweedfield_workers{namespace="other", service="tweedfield-metrics"}'
        values: 0x160
    promql_expr_test:
      # A short wait, one failure of the store and refusals by a quota are no alarm.
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 18m
        exp_samples: []
      # Nor is a certificate with just over 14 days to go.
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 59m
        exp_samples: []
      # These need no patience.
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 63m
        exp_samples:
          - { labels: '{alertname="TweedfieldSubmissionsRefused"}', value: 1 }
          - { labels: '{alertname="TweedfieldRunKilledCoordinator"}', value: 1 }
          - { labels: '{alertname="TweedfieldAuditFailing"}', value: 1 }
      # The rest, but for the long wait.
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 85m
        exp_samples:
          - { labels: '{alertname="TweedfieldNoWorkers"}', value: 1 }
          - { labels: '{alertname="TweedfieldStoreFailing"}', value: 1 }
          - { labels: '{alertname="TweedfieldSubmissionsRefused"}', value: 1 }
          - { labels: '{alertname="TweedfieldDiskLow"}', value: 1 }
          - { labels: '{alertname="TweedfieldCertificateExpiring"}', value: 1 }
          - { labels: '{alertname="TweedfieldRunKilledCoordinator"}', value: 1 }
          - { labels: '{alertname="TweedfieldAuditFailing"}', value: 1 }
          - { labels: '{alertname="TweedfieldWrongTokens"}', value: 1 }
      # The coordinator has gone, and the failed run is an hour old.
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 130m
        exp_samples:
          - { labels: '{alertname="TweedfieldCoordinatorDown"}', value: 1 }
          - { labels: '{alertname="TweedfieldRunsWaiting"}', value: 1 }
          - { labels: '{alertname="TweedfieldStoreFailing"}', value: 1 }
          - { labels: '{alertname="TweedfieldSubmissionsRefused"}', value: 1 }
          - { labels: '{alertname="TweedfieldDiskLow"}', value: 1 }
          - { labels: '{alertname="TweedfieldCertificateExpiring"}', value: 1 }
          - { labels: '{alertname="TweedfieldAuditFailing"}', value: 1 }
          - { labels: '{alertname="TweedfieldWrongTokens"}', value: 1 }
