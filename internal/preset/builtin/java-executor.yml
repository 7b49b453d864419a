name: Java executor
group: pools
rank: 1 # Tomcat's own names say more of its executor
metrics:
  - station_label: name
    kind: pool
    needs: servers
    discovered: true
    skip: name=~"(?i).*schedul.*" # a scheduler's queue holds tasks whose time has not come
    completions: executor_completed_tasks_total
    busy: executor_seconds_sum
    waiting: executor_idle_seconds_sum
    in_flight: executor_active_threads + executor_queued_tasks
    queued: executor_queued_tasks
    servers: executor_pool_max_threads or executor_pool_core_threads
    amend: executor-size
    clues:
      queue_room: executor_queue_remaining_tasks
