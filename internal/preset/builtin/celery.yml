name: Celery
group: job-queues
rank: 1
role: external
stands_alone: true
metrics:
  - class_label: name or task
    from_zero: true
    timer: &timer celery_task_runtime or flower_task_runtime_seconds # only the tasks that succeed are timed
    completions: >-
      celery_task_succeeded_total + celery_task_failed_total + celery_task_retried_total
      or flower_events_total{type=~"task-(succeeded|failed|retried)"}
    errors: celery_task_failed_total + celery_task_retried_total or flower_events_total{type=~"task-(failed|retried)"}
    in_flight: celery_worker_tasks_active or flower_worker_number_of_currently_executing_tasks
    backlog: celery_queue_length

  - station: workers
    kind: pool
    needs: busy
    timer: *timer
    servers: celery_active_process_count / count:celery_active_process_count
    amend: celery-workers
    clues:
      workers_of_queue: celery_active_worker_count
      workers: celery_worker_up

  - kind: queue
    backlog: celery_queue_length
