# For `promtool test rules`. There is no worker, and no run wants one. The test fills in whether that is an alarm.
rule_files: [rules.json]
tests:
  - interval: 1m
    input_series:
      - series: 'tweedfield_workers{namespace="pricing", service="tweedfield-metrics"}'
        values: 0x30
      - series: 'tweedfield_workers_wanted{namespace="pricing", service="tweedfield-metrics"}'
        values: 0x30
    promql_expr_test:
      - expr: count(ALERTS{alertstate="firing"}) or vector(0)
        eval_time: 25m
        exp_samples: [{ labels: "{}", value: ALARMS }]
