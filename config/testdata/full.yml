interval: 2s
window: 90
think_time: 1.5s
host:
  name: web1
  procfs: proc
  processes: [nginx]
scrape:
  - url: http://localhost:8080/metrics
    name: checkout
    max_size: 10MB
    http:
      basic_auth:
        username: ann
        password_file: secrets/password
access_logs:
  - path: logs/access.log
systems:
  - name: café
    match: {service: checkout}
    tiers:
      - {host: db.*}
    target_throughput: 1200.5
stations:
  - name: sda
    iops: 3000
    bytes_per_second: 125 MiB
alerts:
  for: 30s
  approaching_knee: 0.75
webhooks:
  - http://localhost:5001/alerts
record:
  dir: recording
  max_age: 7d
