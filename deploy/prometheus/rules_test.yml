rule_files: [rules.yml]
evaluation_interval: 1m

tests:
  - name: each of oplawd's alerts is passed on, for the system that has it
    interval: 1m
    input_series:
      - {series: 'oplawd_alert_firing{system="shop", alertname="OplawdApproachingKnee"}', values: 0 1 0}
      - {series: 'oplawd_alert_firing{system="shop", alertname="OplawdPastKnee"}', values: 0 1 0}
      - {series: 'oplawd_alert_firing{system="shop", alertname="OplawdFlowImbalance"}', values: 0 1 0}
      - {series: 'oplawd_alert_firing{system="shop", alertname="OplawdKneeForecast"}', values: 0 1 0}
      - {series: 'oplawd_alert_firing{system="shop", alertname="OplawdDemandChanged"}', values: 0 1 0}
      - {series: 'oplawd_alert_firing{system="shop", alertname="OplawdSourceDown"}', values: 0 1 0}
      - {series: 'oplawd_alert_firing{system="shop", alertname="OplawdLowMemory"}', values: 0 1 0}
      - {series: 'oplawd_alert_firing{system="blog", alertname="OplawdPastKnee"}', values: 0 0 0}
    alert_rule_test:
      - eval_time: 1m
        alertname: OplawdApproachingKnee
        exp_alerts:
          - exp_labels: {system: shop, severity: warning}
            exp_annotations: {summary: "shop is near its capacity, or its objective's limit. oplawd's page names the bottleneck."}
      - eval_time: 1m
        alertname: OplawdPastKnee
        exp_alerts:
          - exp_labels: {system: shop, severity: critical}
            exp_annotations: {summary: "shop is saturated, so more load only waits. oplawd's page names the bottleneck."}
      - eval_time: 1m
        alertname: OplawdFlowImbalance
        exp_alerts:
          - exp_labels: {system: shop, severity: critical}
            exp_annotations: {summary: "Requests arrive at shop faster than they complete."}
      - eval_time: 1m
        alertname: OplawdKneeForecast
        exp_alerts:
          - exp_labels: {system: shop, severity: info}
            exp_annotations: {summary: "The load on shop will soon reach its capacity, if it keeps rising."}
      - eval_time: 1m
        alertname: OplawdDemandChanged
        exp_alerts:
          - exp_labels: {system: shop, severity: warning}
            exp_annotations: {summary: "A request to shop has become more expensive. Check the last deploy."}
      - eval_time: 1m
        alertname: OplawdSourceDown
        exp_alerts:
          - exp_labels: {system: shop, severity: warning}
            exp_annotations: {summary: "oplawd is getting no data about shop."}
      - eval_time: 1m
        alertname: OplawdLowMemory
        exp_alerts:
          - exp_labels: {system: shop, severity: warning}
            exp_annotations: {summary: "shop has run out of memory, or soon will."}
    promql_expr_test:
      - {eval_time: 0m, expr: 'ALERTS{system!=""}', exp_samples: []}
      - {eval_time: 2m, expr: 'ALERTS{system!=""}', exp_samples: []}

  - name: when oplawd dies, OplawdDown fires before its alerts resolve
    interval: 1m
    input_series:
      - {series: 'up{job="oplawd", instance="web1"}', values: 1 1 0x10}
      - {series: 'up{job="oplawd", instance="web2"}', values: 1 0 1x10}
      - {series: 'oplawd_alert_firing{system="shop", alertname="OplawdPastKnee"}', values: 1 1 stale}
    alert_rule_test:
      - eval_time: 4m
        alertname: OplawdDown
      - eval_time: 5m
        alertname: OplawdDown
        exp_alerts:
          - exp_labels: {job: oplawd, instance: web1, severity: critical}
            exp_annotations: {summary: "Prometheus cannot scrape web1, so capacity alerts will not fire."}
    promql_expr_test:
      - {eval_time: 5m, expr: 'count(ALERTS{alertname="OplawdPastKnee"})', exp_samples: [{labels: "{}", value: 1}]}
      - {eval_time: 8m, expr: 'ALERTS{alertname="OplawdPastKnee"}', exp_samples: []}

  - name: no oplawd among the targets at all
    interval: 1m
    input_series:
      - {series: 'up{job="node"}', values: 1x5}
    alert_rule_test:
      - eval_time: 3m
        alertname: OplawdDown
        exp_alerts:
          - exp_labels: {job: oplawd, severity: critical}
            exp_annotations: {summary: "Prometheus cannot scrape any oplawd, so capacity alerts will not fire."}

  - name: a receiver that is down or was given up on fires, and one that only stumbles does not
    interval: 1m
    input_series:
      - {series: 'oplawd_notifications_errors_total{instance="web1", kind="alertmanager", receiver="down"}', values: 0+4x10}
      - {series: 'oplawd_notifications_sent_total{instance="web1", kind="alertmanager", receiver="down"}', values: 7x10}
      - {series: 'oplawd_notifications_errors_total{instance="web1", kind="alertmanager", receiver="flaky"}', values: 0+2x10}
      - {series: 'oplawd_notifications_sent_total{instance="web1", kind="alertmanager", receiver="flaky"}', values: 0+2x10}
      - {series: 'oplawd_notifications_dropped_total{instance="web1", kind="webhook", receiver="refusing"}', values: 0 0 1x8}
    alert_rule_test:
      - eval_time: 10m
        alertname: OplawdDeliveryFailing
        exp_alerts:
          - exp_labels: {instance: web1, kind: alertmanager, receiver: down, severity: warning}
            exp_annotations: {summary: "Alerts from web1 are not reaching the alertmanager at down."}
          - exp_labels: {instance: web1, kind: webhook, receiver: refusing, severity: warning}
            exp_annotations: {summary: "Alerts from web1 are not reaching the webhook at refusing."}

  - name: a bad reload or a failing disk fires if it lasts
    interval: 1m
    input_series:
      - {series: 'oplawd_config_last_reload_successful{instance="web1"}', values: 1 0x15}
      - {series: 'oplawd_config_last_reload_successful{instance="web2"}', values: 1 0 0 1x13}
      - {series: 'oplawd_recording_dropped_samples_total{instance="web1"}', values: 0+12x15}
      - {series: 'oplawd_recording_dropped_samples_total{instance="web2"}', values: 0 3x14}
    alert_rule_test:
      - eval_time: 12m
        alertname: OplawdReloadFailed
        exp_alerts:
          - exp_labels: {instance: web1, severity: warning}
            exp_annotations: {summary: "web1 refused its new config and still uses the old one. Its log says why."}
      - eval_time: 12m
        alertname: OplawdRecordingFailing
        exp_alerts:
          - exp_labels: {instance: web1, severity: warning}
            exp_annotations: {summary: "web1 is leaving samples out of its recording."}
