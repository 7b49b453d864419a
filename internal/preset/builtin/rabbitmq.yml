name: RabbitMQ
group: job-queues
rank: 2
role: external
# The plugin's pages /metrics/per-object and /metrics/detailed, and kbudde's exporter. "delivered" and "get" count only what needs no acknowledgement.
metrics:
  - kind: queue
    queue_label: vhost queue
    skip: queue=~"amq[.]gen-.*|celeryev[.].*|.*[.]pidbox|(?i:.*(dlq|dlx|dead.?letter|parking.?lot).*)|.*_(error|skipped)"
    from_zero: true
    completions: >-
      rabbitmq_queue_messages_ack_total + rabbitmq_queue_messages_delivered_noack_total + rabbitmq_queue_messages_get_noack_total
      or rabbitmq_(detailed_|)queue_messages_acked_total + rabbitmq_(detailed_|)queue_messages_delivered_total + rabbitmq_(detailed_|)queue_get_total
      or rabbitmq_(detailed_|)channel_messages_acked_total + rabbitmq_(detailed_|)channel_messages_delivered_total + rabbitmq_(detailed_|)channel_get_total
    backlog: rabbitmq_(detailed_|)queue_messages_ready
    queued: rabbitmq_(detailed_|)queue_messages_unacked or rabbitmq_queue_messages_unacknowledged
    consumers: rabbitmq_(detailed_|)queue_consumers

  # The default page adds up all queues. Its channels' counters fall when one closes, and the global ones do not.
  - completions: >-
      rabbitmq_global_messages_acknowledged_total + rabbitmq_global_messages_delivered_consume_auto_ack_total
      + rabbitmq_global_messages_delivered_get_auto_ack_total
    backlog: &all rabbitmq_queue_messages_ready{queue=""}
    needs: backlog
    caveat: >-
      RabbitMQ's default page adds up all queues, so one that is stuck or unread cannot be told from the rest.
      Scrape /metrics/per-object for a system of each.

  - kind: queue
    backlog: *all
