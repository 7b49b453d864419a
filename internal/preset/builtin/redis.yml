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
      - cmd=~"eval(sha)?(_ro)?|fcall(_ro)?|exec" # the commands that these run are counted and timed too
    completions: redis_commands_total or redis_commands_processed_total
    errors: redis_commands_failed_calls_total
    busy: redis_commands_duration_seconds_total
    caveat: >-
      Redis counts each command that a script runs, so its requests are those commands, not the calls of scripts.
      Divide its throughput and capacity by the commands in a script to get calls.
    clues:
      caveat: redis_commands_total{cmd=~"eval(sha)?(_ro)?|fcall(_ro)?"}

  - station: main-thread
    kind: process
    busy: redis_cpu_user(_main_thread|)_seconds_total + redis_cpu_sys(_main_thread|)_seconds_total
    servers: 1
