name: NATS JetStream
group: job-queues
rank: 2
role: external
# prometheus-nats-exporter with -jsz=all. The floor of acknowledgements stalls at one lost message, so deliveries come first.
metrics:
  - kind: queue
    queue_label: stream_name consumer_name
    skip: is_consumer_leader="false"
    completions: >-
      (jetstream|nats|nats_jetstream)_consumer_delivered_consumer_seq
      or (jetstream|nats|nats_jetstream)_consumer_ack_floor_consumer_seq
    backlog: (jetstream|nats|nats_jetstream)_consumer_num_pending
