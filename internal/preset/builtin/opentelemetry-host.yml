name: OpenTelemetry host
group: hosts
rank: 1
role: external
# An application's own view of its host is often that of a container, and its counters are older than the application's.
stands_alone: true
metrics:
  - station: cpu
    kind: cpu
    needs: [idle, servers]
    skip: &inPod k8s_pod_name!="" # a pod's view of its node, which every pod there repeats
    busy: system.cpu.time(_seconds_total|_total|){(state|cpu_mode|system_cpu_state)=~"user|nice|system|interrupt|irq|softirq"}
    idle: system.cpu.time(_seconds_total|_total|){(state|cpu_mode|system_cpu_state)=~"idle|wait|iowait"}
    iowait: system.cpu.time(_seconds_total|_total|){(state|cpu_mode|system_cpu_state)=~"wait|iowait"}
    stolen: system.cpu.time(_seconds_total|_total|){(state|cpu_mode|system_cpu_state)=~"steal"}
    servers: system.cpu.logical.count
    amend: cpus-together
    clues:
      together: system.cpu.time(_seconds_total|_total|){cpu="",cpu_logical_number="",system_cpu_logical_number=""}

  - station_label: &device device or system_device or network_interface_name
    kind: disk
    needs: busy
    skip: *inPod
    wrap: 4294967.296 # the kernel counts milliseconds in 32 bits
    completions: system.disk.operations(_total|)
    residence: system.disk.operation_time(_seconds_total|_total|)
    bytes: system.disk.io(_bytes_total|_total|)
    busy: system.disk.io_time(_seconds_total|_total|)
    in_flight: system.disk.pending_operations

  - &link
    station_label: *device
    suffix: ":rx"
    kind: network
    when: real-link
    skip: *inPod
    bytes: system.network.io(_bytes_total|_total|){(direction|network_io_direction)=~"receive"}
  - <<: *link
    suffix: ":tx"
    bytes: system.network.io(_bytes_total|_total|){(direction|network_io_direction)=~"transmit"}
