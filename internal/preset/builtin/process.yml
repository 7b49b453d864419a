name: process
group: runtimes
role: own-process
started: process_start_time_seconds
age: process_uptime_seconds
metrics:
  - station: process
    kind: process
    needs: busy
    # An event loop's own time comes first, since that of the process holds helper threads too.
    busy: >-
      nodejs.eventloop.time(_seconds_total|_total|){nodejs_eventloop_state="active"}
      or (|ruby_)process_cpu_seconds_total
      or process_cpu_time_ns_total / 1e9 or process.cpu.time_nanoseconds_total / 1e9
      or (process.cpu.time|process.runtime.cpython.cpu_time)(_seconds_total|_total|){state!="wait",cpu_mode!="wait",process_cpu_state!="wait"}
      or (jvm|dotnet.process).cpu.time(_seconds_total|_total|)
      or go.cpu.time(_seconds_total|_total|){go_cpu_state!="idle"}
    servers: go_sched_gomaxprocs_threads or go.processor.limit
    # Older JVMs count a container's CPU request, which is no limit. The counts are of processes, by one series of each.
    likely_servers: >-
      (system|jvm|dotnet.process|process).cpu.count
      or count:nodejs.eventloop.time(_seconds_total|_total|){nodejs_eventloop_state="active"}
      or count:(|ruby_)process_cpu_seconds_total
      or count:(process.cpu.time|process.runtime.cpython.cpu_time)(_seconds_total|_total|){(state|cpu_mode|process_cpu_state|type)=~"user"}
    lock_wait: go_sync_mutex_wait_total_seconds_total
    amend: runtime-size
    clues:
      # These show a runtime that runs the program on one CPU at a time: Node.js, Python or Ruby.
      one_thread: >-
        nodejs.eventloop.time(_seconds_total|_total|){nodejs_eventloop_state="active"}
        or nodejs_eventloop_lag_seconds or nodejs.eventloop.utilization(_ratio|)
        or process.runtime.cpython.cpu_time(_seconds_total|_total|) or cpython.gc.collections(_total|)
        or python_info{implementation=~"CPython|PyPy"}
        or (ruby_|)puma_max_threads or ruby_process_cpu_seconds_total or ruby_rss or rails_requests_total or sidekiq_jobs_executed_total
      puma_workers: (ruby_|)puma_workers
      node: nodejs_version_info
      user_time: process_cpu_user_seconds_total
      start_time: process_start_time_seconds

  - station: heap
    kind: process
    # The young generations of G1 and ZGC lie within the old one's maximum.
    heap_limit: >-
      jvm_memory_max_bytes{area="heap",id!~"G1 (Eden|Survivor).*|ZGC Young.*"} or jvm_memory_bytes_max{area="heap"}
      or jvm.memory.limit(_bytes|){jvm_memory_type="heap",jvm_memory_pool_name!~"ZGC Young.*"} or go_gc_gomemlimit_bytes
