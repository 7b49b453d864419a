name: node_exporter
group: hosts
role: external
started: node_boot_time_seconds
clock: node_time_seconds
metrics:
  - station: cpu
    kind: cpu
    needs: busy
    # user and nice hold guest time already.
    busy: node_cpu_seconds_total{mode!~"idle|iowait|steal|guest|guest_nice"}
    idle: node_cpu_seconds_total{mode=~"idle|iowait"}
    iowait: node_cpu_seconds_total{mode="iowait"}
    stolen: node_cpu_seconds_total{mode="steal"}
    pressure: node_pressure_cpu_waiting_seconds_total
    queued: node_procs_running - 1 # one is the exporter
    memory_held: node_memory_MemTotal_bytes - node_memory_MemAvailable_bytes
    memory_limit: node_memory_MemTotal_bytes
    oom_kills: node_vmstat_oom_kill

  # Flushes are left out: each is caused by a write, which is counted and timed already.
  - station_label: device
    kind: disk
    needs: [completions, busy]
    wrap: 4294967.296 # the kernel counts milliseconds in 32 bits
    completions: node_disk_reads_completed_total + node_disk_writes_completed_total + node_disk_discards_completed_total
    residence: node_disk_read_time_seconds_total + node_disk_write_time_seconds_total + node_disk_discard_time_seconds_total
    bytes: node_disk_read_bytes_total + node_disk_written_bytes_total
    busy: node_disk_io_time_seconds_total
    in_flight: node_disk_io_now

  - &link
    station_label: device
    suffix: ":rx"
    kind: network
    needs: bytes
    when: real-link
    bytes: node_network_receive_bytes_total
    completions: node_network_receive_packets_total
    byte_limit: node_network_speed_bytes
  - <<: *link
    suffix: ":tx"
    bytes: node_network_transmit_bytes_total
    completions: node_network_transmit_packets_total
