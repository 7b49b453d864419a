name: BullMQ
group: job-queues
rank: 2
# The counts of completed and failed jobs in bullmq_job_count are of those that are kept, and so are no counters.
metrics:
  - kind: queue
    queue_label: queue or bullmq_queue_name
    from_zero: true
    completions: bullmq_job_completed_total + bullmq_job_failed_total or bullmq.jobs.completed + bullmq.jobs.failed
    errors: bullmq_job_failed_total or bullmq.jobs.failed
    backlog: bullmq_job_count{state=~"wait(ing)?|prioritized|paused"}
