name: Kafka's Java client
group: job-queues
rank: 3
stands_alone: true
# Under Micrometer's names, or those that jmx_exporter is commonly given. Each figure is there for the client, and again for each topic.
metrics:
  - completions: >-
      kafka_consumer_(consumer_|)fetch_manager_(metrics_|)records_consumed_total{topic!=""}
      or kafka_consumer_(consumer_|)fetch_manager_(metrics_|)records_consumed_total
    backlog: &lag kafka_consumer_(consumer_|)fetch_manager_(metrics_|)records_lag{partition!=""}
    needs: backlog
    from_zero: true
    amend: kafka-topics
    per: topic

  - kind: queue
    partition_label: topic partition
    backlog: *lag
    amend: kafka-topics
