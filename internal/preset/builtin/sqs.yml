name: Amazon SQS
group: job-queues
rank: 2
role: external
# CloudWatch gives the total of each period, and the page does not say how long that is. These are the exporters' defaults.
metrics:
  - kind: queue
    queue_label: queue_name
    period: 1m
    skip: queue_name=~"(?i:.*(dlq|dead.?letter).*)"
    arrivals: &sent aws_sqs_number_of_messages_sent_sum
    completions: &deleted aws_sqs_number_of_messages_deleted_sum
    backlog: &visible aws_sqs_approximate_number_of_messages_visible_(average|maximum|minimum)
    oldest_age: &age aws_sqs_approximate_age_of_oldest_message_(maximum|average)
    caveat: SQS's rates take cloudwatch_exporter's period to be 60 s. If period_seconds differs, set period in a copy of sqs.yml.

  - kind: queue
    queue_label: dimension_QueueName
    period: 5m
    skip: dimension_QueueName=~"(?i:.*(dlq|dead.?letter).*)"
    arrivals: *sent
    completions: *deleted
    backlog: *visible
    oldest_age: *age
    caveat: SQS's rates take YACE's period to be 300 s. If it differs, set period in a copy of sqs.yml.
