# docs/alerts.md has a runbook entry for each alert. Test changes with: promtool test rules rules_test.yml
groups:
  # oplawd's own alerts, with its thresholds, hysteresis and waiting time. Leave this group out if
  # oplawd sends to Alertmanager itself. last_over_time keeps a failed scrape from resolving one.
  - name: oplawd-systems
    rules:
      - alert: OplawdApproachingKnee
        expr: last_over_time(oplawd_alert_firing{alertname="OplawdApproachingKnee"}[5m]) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.system }} is near its capacity, or its objective's limit. oplawd's page names the bottleneck."

      - alert: OplawdPastKnee
        expr: last_over_time(oplawd_alert_firing{alertname="OplawdPastKnee"}[5m]) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.system }} is saturated, so more load only waits. oplawd's page names the bottleneck."

      - alert: OplawdFlowImbalance
        expr: last_over_time(oplawd_alert_firing{alertname="OplawdFlowImbalance"}[5m]) == 1
        labels: {severity: critical}
        annotations:
          summary: "Requests arrive at {{ $labels.system }} faster than they complete."

      - alert: OplawdKneeForecast
        expr: last_over_time(oplawd_alert_firing{alertname="OplawdKneeForecast"}[5m]) == 1
        labels: {severity: info}
        annotations:
          summary: "The load on {{ $labels.system }} will soon reach its capacity, if it keeps rising."

      - alert: OplawdDemandChanged
        expr: last_over_time(oplawd_alert_firing{alertname="OplawdDemandChanged"}[5m]) == 1
        labels: {severity: warning}
        annotations:
          summary: "A request to {{ $labels.system }} has become more expensive. Check the last deploy."

      - alert: OplawdLowMemory
        expr: last_over_time(oplawd_alert_firing{alertname="OplawdLowMemory"}[5m]) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.system }} has run out of memory, or soon will."

      - alert: OplawdSourceDown
        expr: last_over_time(oplawd_alert_firing{alertname="OplawdSourceDown"}[5m]) == 1
        labels: {severity: warning}
        annotations:
          summary: "oplawd is getting no data about {{ $labels.system }}."

  # What oplawd cannot be relied on to say about itself.
  - name: oplawd-health
    rules:
      # Fires before the five minutes after which a dead oplawd's alerts resolve by themselves.
      - alert: OplawdDown
        expr: up{job="oplawd"} == 0 or absent(up{job="oplawd"})
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "Prometheus cannot scrape {{ or $labels.instance \"any oplawd\" }}, so capacity alerts will not fire."

      - alert: OplawdDeliveryFailing
        expr: >-
          increase(oplawd_notifications_dropped_total[15m]) > 0
          or (increase(oplawd_notifications_errors_total[5m]) >= 5 and increase(oplawd_notifications_sent_total[5m]) == 0)
        labels: {severity: warning}
        annotations:
          summary: "Alerts from {{ $labels.instance }} are not reaching the {{ $labels.kind }} at {{ $labels.receiver }}."

      - alert: OplawdReloadFailed
        expr: oplawd_config_last_reload_successful == 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new config and still uses the old one. Its log says why."

      - alert: OplawdRecordingFailing
        expr: increase(oplawd_recording_dropped_samples_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is leaving samples out of its recording."
