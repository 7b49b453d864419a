name: Kafka
group: job-queues
rank: 2
role: external
# kafka_exporter. A partition with no commit has an offset and a lag of -1, which are unknown.
metrics:
  - kind: queue
    queue_label: consumergroup
    partition_label: topic partition
    skip: consumergroup=~"console-consumer-.*"
    completions: kafka_consumergroup_current_offset
    backlog: kafka_consumergroup_lag
    consumers: kafka_consumergroup_members
