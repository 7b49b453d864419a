name: Sidekiq
group: job-queues
stands_alone: true
# A job's run time is its response time. The prometheus_exporter gem's names may lack their prefix; the others are yabeda's.
metrics:
  - class_label: worker or job_name
    from_zero: true
    timer: &timer (ruby_|)sidekiq_job_duration_seconds or sidekiq_job_runtime_seconds
    completions: (ruby_|)sidekiq_jobs_total or sidekiq_jobs_executed_total
    errors: (ruby_|)sidekiq_failed_jobs_total or sidekiq_jobs_failed_total
    in_flight: (ruby_|)sidekiq_process_busy
    # Every process reports the whole of each queue, so each is given its share.
    backlog: >-
      sidekiq_jobs_waiting_count / sidekiq_active_processes
      or (ruby_|)sidekiq_queue_backlog / (ruby_|)sidekiq_stats_processes_size
      or (ruby_|)sidekiq_queue_backlog or sidekiq_jobs_waiting_count
    amend: sidekiq-backlog
    per: queue

  - station: threads
    kind: pool
    needs: busy
    timer: *timer
    servers: (ruby_|)sidekiq_process_concurrency

  - kind: queue
    completions: (ruby_|)sidekiq_jobs_total or sidekiq_jobs_executed_total
    backlog: (ruby_|)sidekiq_queue_backlog or sidekiq_jobs_waiting_count
    oldest_age: (ruby_|)sidekiq_queue_latency(_seconds|)
    needs: backlog
    amend: sidekiq-backlog
    per: queue
