# Merge into your prometheus.yml. The rules expect the job to be named oplawd.
rule_files:
  - rules.yml

scrape_configs:
  - job_name: oplawd
    scrape_interval: 15s
    static_configs:
      # oplawd listens on loopback unless --web.listen-address says otherwise.
      - targets: ["127.0.0.1:10961"]
