apiVersion: v2
name: oplawd
description: Finds each workload's capacity and bottleneck in the metrics that a cluster's Prometheus already holds.
type: application
version: 0.1.0
appVersion: 0.1.0-dev
keywords: [capacity, monitoring, prometheus]
