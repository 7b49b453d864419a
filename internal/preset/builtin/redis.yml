name: Redis
group: databases
role: external
stateful: true
started: redis_start_time_seconds
age: redis_uptime_in_seconds
reachable: redis_up
hint: Redis times a command's execution only, not its wait
metrics:
  - class_label: cmd
    from_zero: true
    skip:
      - cmd=~"(info|config|client|slowlog|latency)([|].*)?" # what the exporter sends
    completions: redis_commands_total or redis_commands_processed_total
    errors: redis_commands_failed_calls_total
    # The commands that a script or a transaction runs are timed too. A script may run none, so its call still counts.
    busy: redis_commands_duration_seconds_total{cmd!~"eval(sha)?(_ro)?|fcall(_ro)?|exec"}
    caveat: >-
      Redis counts each command that a script runs, as well as the call of the script, and each is a request here.
      The classes give the rate of each.
    clues:
      caveat: redis_commands_total{cmd=~"eval(sha)?(_ro)?|fcall(_ro)?"}

  - station: main-thread
    kind: process
    busy: redis_cpu_user(_main_thread|)_seconds_total + redis_cpu_sys(_main_thread|)_seconds_total
    servers: 1
