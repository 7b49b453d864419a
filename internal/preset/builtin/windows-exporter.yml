name: windows_exporter
group: hosts
role: external
started: windows_system_boot_time_timestamp(|_seconds)
metrics:
  - station: cpu
    kind: cpu
    needs: busy
    busy: windows_cpu_time_total{mode=~"user|privileged"} # privileged holds interrupt and dpc time already
    idle: windows_cpu_time_total{mode="idle"}

  - station_label: volume
    kind: disk
    needs: completions
    skip: volume="_Total"
    completions: windows_logical_disk_reads_total + windows_logical_disk_writes_total
    residence: windows_logical_disk_read_seconds_total + windows_logical_disk_write_seconds_total
    bytes: windows_logical_disk_read_bytes_total + windows_logical_disk_write_bytes_total
    busy: rest:windows_logical_disk_idle_seconds_total
    in_flight: windows_logical_disk_requests_queued

  - &link
    station_label: nic
    suffix: ":rx"
    kind: network
    needs: bytes
    skip: nic=~"(?i).*(isatap|teredo|loopback).*"
    bytes: windows_net_bytes_received_total
    byte_limit: windows_net_current_bandwidth_bytes or windows_net_current_bandwidth / 8
  - <<: *link
    suffix: ":tx"
    bytes: windows_net_bytes_sent_total
