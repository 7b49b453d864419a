## oplawd's config. Everything is optional: as it stands, this file has oplawd watch its own host.
## Remove the "# " before a setting to use it. Then run
##     oplawd check-config --config.file THIS_FILE
## and reload with `systemctl reload oplawd` or SIGHUP. Flags override the file.

## The time between samples, and the stretch of recent data on which load and alerts are judged.
# interval: 5s
# window: 1m

## The time between a user's requests. Give it only for a fixed set of users, as in a load test.
# think_time: 2s

## A promise about response times. Headroom and the early warning then go by the load at which it is missed.
# objective: p99=300ms

## 2 on machines with hyper-threads whose metrics do not tell.
# threads_per_core: 2

## In Kubernetes, a system for each pod and not for each workload.
# system_per_target: true

## In Kubernetes, no series of single pods on oplawd's own /metrics.
# metrics_by_workload: true

## This host. A named process or cgroup has its CPU time told apart from other work.
## Worker pools, runtimes and CPU limits are found by themselves, unless no_discovery is true.
# host:
#   processes: [nginx]
#   cgroups: [/system.slice/shop.service]
#   no_discovery: false

## Services' Prometheus endpoints. Well-known metric names are recognised by themselves.
# scrape:
#   - url: http://localhost:8080/metrics
#     name: shop
#   - url: https://localhost:8443/actuator/prometheus
#     name: billing
#     timeout: 3s
#     http:
#       basic_auth: {username: oplawd, password_file: /run/credentials/oplawd.service/billing}

## Request counts for a service with no metrics. Log a duration too, such as nginx's $request_time.
# access_logs:
#   - path: /var/log/nginx/access.log
#     name: web

## Read a fleet from Prometheus, Thanos, Mimir or VictoriaMetrics, with nothing on the hosts.
# prometheus:
#   url: http://localhost:9090
#   selector: '{job=~"shop|node"}'

## A folder of files that add to the built-in presets, or replace them.
# presets: /etc/oplawd/presets

## Metrics with names of your own: a service's requests, and a pool of 16 workers that they use.
# metrics:
#   - completions: jobs_finished_total
#     residence: job_duration_seconds_sum
#   - station: workers
#     kind: pool
#     busy: worker_busy_seconds_total
#     servers: 16

## Replicas, and a tier that they share, as one system.
# systems:
#   - name: checkout
#     match: {job: shop}
#     tiers: [{host: db1}]
#     target_throughput: 2000

## Calls that no metric shows: each request of checkout makes 1.5 to stock.
# calls:
#   - {from: checkout, to: stock, visits: 1.5}

## What no counter shows: a cloud volume's limits, or a device to leave out.
# stations:
#   - {name: nvme1n1, iops: 3000, bytes_per_second: 125MB}
#   - {name: "docker0.*", ignore: true}

## Thresholds, at their defaults.
# alerts:
#   for: 1m
#   approaching_knee: 0.8
#   approaching_knee_clear: 0.7
#   saturated: 0.95
#   flow_imbalance: 0.05
#   demand_change: 0.2
#   forecast_horizon: 1h
#   hold: 15m

## List every Alertmanager of a cluster, not a load balancer in front of them.
# alertmanagers:
#   - url: http://localhost:9093
#     labels: {team: shop}

## Each is posted JSON when an alert begins or ends. If a URL holds a secret, keep others from
## reading this file. For the systemd unit: chgrp adm THIS_FILE && chmod 640 THIS_FILE
# webhooks:
#   - url: http://localhost:8000/hooks/oplawd

## Keep what is learned, so that a restart has its capacities and peaks at once.
## Under systemd this is the unit's StateDirectory, unless disabled is true.
# state:
#   dir: /var/lib/oplawd

## Keep raw counters, to replay them with oplawd analyze.
## The systemd unit sets the folder with --record; it can write nowhere else.
# record:
#   dir: /var/lib/oplawd
#   max_age: 30d
#   max_size: 1GiB
