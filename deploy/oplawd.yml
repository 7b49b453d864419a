## oplawd's config. Everything is optional: as it stands, this file has oplawd watch its own host.
## Remove the "# " before a setting to use it. Then run
##     oplawd check-config --config.file THIS_FILE
## and reload with `systemctl reload oplawd` or SIGHUP. Flags override the file.

## The time between samples, from 10ms to 1h, and the recent data on which load and alerts are judged.
## These are the defaults. Unless you set it, the window widens to four scrape intervals.
# interval: 5s
# window: 1m

## The time between a user's requests. Give it, even as 0, only for a fixed set of users, as in a load test.
# think_time: 2s

## The response time to keep: p50 to p99.9, or mean. Early warnings then use the load at which it is missed.
# objective: p99=300ms

## For machines whose metrics do not tell: 2 with hyper-threads, else 1.
# threads_per_core: 2

## In Kubernetes, make a system of each pod, not of each workload.
# system_per_target: true

## In Kubernetes, leave the series of single pods out of oplawd's own /metrics.
# metrics_by_workload: true

## This host. It is sampled unless Prometheus is the only source and this section is left out.
# host:
#   disabled: false
#   name: web1                 # default: the host name
#   processes: [nginx]         # commands whose CPU time is told apart from other work
#   cgroups: [/system.slice/shop.service]   # the same for cgroups, with their quotas
#   no_discovery: false        # true: do not look for worker pools, runtimes and CPU quotas
#   procfs: /proc              # where the host's are mounted, for a container
#   sysfs: /sys

## Services' Prometheus endpoints. Well-known metric names are recognised by themselves.
## Every http section takes the keys of Prometheus's http_config, for TLS, authentication, proxies and headers.
# scrape:
#   - url: localhost:8080      # with no path, /metrics is read
#   - url: https://localhost:8443/actuator/prometheus
#     name: billing            # default: the URL's host and port
#     host: web1               # the machine that it runs on; default: the URL's
#     labels: {team: shop}     # for systems to match
#     timeout: 3s              # default: 90% of the interval, from 1s to 10s
#     max_size: 64MiB          # the largest page; this is the default
#     http:
#       basic_auth: {username: oplawd, password_file: /run/credentials/oplawd.service/billing}

## Request counts for a service with no metrics. Log a duration too, such as nginx's $request_time.
## An entry with no path gives the format for --access-log and for oplawd analyze.
# access_logs:
#   - path: /var/log/nginx/access.log
#     name: web                # default: the file's name
#   - path: /var/log/nginx/shop.log
#     format: '$msec $status $request_time "$request"'   # nginx's or Apache's; default: detected
#     duration_unit: s         # s, ms, us or ns; default: detected

## Read a fleet from Prometheus, Thanos, Mimir or VictoriaMetrics. The times here are the defaults.
# prometheus:
#   url: http://localhost:9090       # what comes before /api/v1
#   selector: '{job=~"shop|node"}'   # narrows every query
#   lag: 1m                    # how far behind the clock to read, so that samples have arrived
#   learn: 1h                  # the history to read at the start
#   remember: 14d              # how far back to look for peaks after that; 0 turns it off
#   step: 1m                   # the resolution of promql entries under metrics; a multiple of the scrape interval
#   timeout: 1m                # for one query
#   ignore_warnings: false     # true: accept answers with warnings, which otherwise count as partial
#   http: {follow_redirects: true}
##  For Amazon, add sigv4: {region: eu-west-1}. Credentials come from the pod's role, the environment or a profile. As in Prometheus,
##  it also takes access_key, secret_key, profile, role_arn, external_id, session_name, tags, use_fips_sts_endpoint and service_name.

## A folder of files that add to the built-in presets, or replace them.
# presets: /etc/oplawd/presets

## Metrics with names of your own. The first entry is a service's requests, and the others are resources that they use.
# metrics:
#   - completions: jobs_finished_total     # counters of requests: finished, started, and finished with a failure
#     arrivals: jobs_started_total
#     errors: jobs_failed_total
#     residence: job_duration_ms_sum       # a counter of the time that they took, waiting included
#     timed: job_duration_ms_count         # the requests that it covers, if not all
#     unit: ms                 # of counters of time: s (the default), ms, us or ns
#     in_flight: jobs_running  # gauges: those in the service, and those that wait
#     queued: jobs_waiting
#     class_label: type        # splits the requests into classes
#     from_zero: true          # the counters appear only at their first event
#   - station: workers
#     kind: pool               # cpu, cpu-quota, process, disk, network, pool or generic (the default)
#     busy: worker_busy_seconds_total      # counters of time: at work, and waiting for a worker
#     waiting: worker_wait_seconds_total
#     servers: 16              # a number or a gauge
#     service: billing         # whose it is; default: the target's service, or else the whole host's
#   - station_label: pool      # makes a resource for each value of this label
#     busy: pool_held_seconds_total
##  With promql: counters or promql: rates, an entry's quantities are queries for the prometheus source.

## Replicas, and a tier that they share, as one system.
# systems:
#   - name: checkout
#     match: {job: shop}       # patterns for the labels of the services whose requests these are
#     tiers: [{host: db1}]     # other hosts and services that the requests use
#     objective: p95=200ms     # this and think_time are as above, for this system alone
#     target_throughput: 2000  # the report counts the replicas for this many requests a second
#   - for_each: team           # a system for each value of this label; a name is then a prefix
#     think_time: 2s

## Calls that no metric shows: each request of checkout makes 1.5 to stock.
# calls:
#   - {from: checkout, to: stock, visits: 1.5}

## What no counter shows about a resource. The name and the host are patterns.
# stations:
#   - {name: "process:haproxy", servers: 4}
#   - {name: nvme1n1, host: "db.*", iops: 3000, bytes_per_second: 125MB}
#   - {name: "docker0.*", ignore: true}

## Thresholds, at their defaults.
# alerts:
#   for: 1m                        # how long a condition must hold
#   approaching_knee: 0.8          # the share of capacity at which OplawdApproachingKnee fires
#   approaching_knee_clear: 0.7    # and under which it ends
#   saturated: 0.95                # the bottleneck's utilisation at which OplawdPastKnee fires
#   flow_imbalance: 0.05           # the share of arrivals that may fail to complete
#   demand_change: 0.2             # the rise in the cost per request at which OplawdDemandChanged fires
#   forecast_horizon: 1h           # how far ahead OplawdKneeForecast looks, and how long a backlog may take to drain
#   hold: 15m                      # how long alerts keep firing while their source is down

## List every Alertmanager of a cluster, not a load balancer in front of them. An entry may be its URL alone.
# alertmanagers:
#   - url: http://localhost:9093
#     labels: {team: shop}     # added to every alert; instance is the host name unless you set it
#     timeout: 10s             # for one request; this is the default
#     resend: 15s              # how often every alert is sent again; this is the default
#     http: {follow_redirects: true}

## Each is posted JSON when an alert begins or ends. The keys are as above, without resend.
## If a URL holds a secret, keep others from reading this file. For the systemd unit: chgrp adm THIS_FILE && chmod 640 THIS_FILE
# webhooks:
#   - url: http://localhost:8000/hooks/oplawd

## Keep what is learned, so that a restart has its capacities and peaks at once.
# state:
#   dir: /var/lib/oplawd       # default: the StateDirectory under systemd, and elsewhere none
#   disabled: false

## Keep raw counters, to replay them with oplawd analyze. The age and the size are the defaults.
## The systemd unit sets the folder with --record; it can write nowhere else.
# record:
#   dir: /var/lib/oplawd
#   max_age: 30d
#   max_size: 1GiB
