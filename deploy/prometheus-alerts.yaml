# Alert rules for Prometheus. Name this file under `rule_files`, and scrape each server in a job named `digitline`.
# A counter does not exist until its first event, which `increase` then misses. The rules with `unless` cover that.
groups:
  - name: digitline
    rules:
      - alert: DigitlineDown
        expr: up{job="digitline"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: DigitlineTakesNoCalls
        expr: sum(digitline_ready_workers) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No worker is ready. Ask /readyz whether the servers are stopping or their encoder has failed.
      - alert: DigitlineLostAWorker
        expr: digitline_ready_workers < max_over_time(digitline_ready_workers[6h])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has fewer ready workers than it had. Its log says why."
      - alert: DigitlinePromptFails
        expr: |
          sum by (label, expect) (increase(digitline_answers_total{status="no_match"}[15m]))
            / (sum by (label, expect) (increase(digitline_answers_total[15m])) >= 20) > 0.3
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: '{{ $value | humanizePercentage }} of the answers to "{{ $labels.label }}" are refused. See their causes.'
      - alert: DigitlineHearsNobody
        expr: |
          sum(increase(digitline_answers_total{status="no_input"}[15m]))
            / (sum(increase(digitline_answers_total[15m])) >= 20) > 0.5
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Most prompts get no input. The callers' audio may not be reaching the server.
      - alert: DigitlineLosesAudio
        expr: |
          sum(increase(digitline_lost_audio_seconds_total[15m]))
            / (sum(increase(digitline_answers_total[15m])) >= 20) > 0.03
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The network loses more than 30 ms of the average answer, so callers are asked again.
      - alert: DigitlineOverloaded
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(digitline_loop_lag_seconds_bucket[5m]))) > 0.1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has more calls than it can carry."
      - alert: DigitlineSkipsSecondPasses
        expr: |
          sum by (instance) (increase(digitline_second_passes_total{outcome=~"skipped|failed"}[15m]))
            / (sum by (instance) (increase(digitline_second_passes_total[15m])) >= 20) > 0.05
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no time for second passes, so it hears worse."
      - alert: DigitlineRefusesCalls
        expr: |
          increase(digitline_errors_total{code=~"busy|bad_option|bad_model"}[10m]) > 0
            or (digitline_errors_total{code=~"busy|bad_option|bad_model"} unless digitline_errors_total offset 10m)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has refused a call or an option with {{ $labels.code }}."
      - alert: DigitlineWebhookFails
        expr: increase(digitline_webhook_deliveries_total{outcome="failed"}[10m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} could not deliver a final to the webhook."
      - alert: DigitlineListIsStale
        expr: digitline_stale_lists == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The file of the list {{ $labels.list }} is broken, and the old list is still in force."
      - alert: DigitlineFault
        expr: |
          increase(digitline_background_faults_total[10m]) > 0
            or (digitline_background_faults_total unless digitline_background_faults_total offset 10m)
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} had an unexpected error in {{ $labels.task }}. The log has its traceback."
