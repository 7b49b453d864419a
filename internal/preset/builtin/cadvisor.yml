name: cAdvisor
group: containers
role: external
metrics:
  - station_label: >-
      exported_container or container_label_io_kubernetes_container_name or k8s_container_name
      or container or container_name or name or id
    station: container
    kind: cpu-quota
    needs: [servers, periods, memory_limit]
    skip:
      # A pod's cgroup and its pause container repeat the work of the containers in it.
      - (container|container_name|container_label_io_kubernetes_container_name)="POD"
      - id="/"
      - container="",container_name="",container_label_io_kubernetes_container_name="",id=~".*kubepods.*"
      - container="",k8s_container_name="",pod!=""
      # Without their ids, all other cgroups are one series.
      - container="",container_name="",id="",name="",metrics_path!=""
      # Where cAdvisor runs in a pod, the scrape gives that pod's name to the cgroups that have none.
      - pod!="",image="",id=~"/(system|user|init)[.].*|.*kubepods(-[a-z]+)?([.]slice)?(/burstable|/besteffort)?|.*pod[0-9a-f_-]{32,}([.]slice)?"
    busy: container_cpu_usage_seconds_total or container_cpu_time_seconds_total{k8s_container_name!=""}
    servers: container_spec_cpu_quota / container_spec_cpu_period
    periods: container_cpu_cfs_periods_total
    throttled_periods: container_cpu_cfs_throttled_periods_total
    throttled: container_cpu_cfs_throttled_seconds_total
    memory_used: container_memory_working_set_bytes
    memory_held: container_memory_rss or container_memory_rss_bytes
    memory_limit: container_spec_memory_limit_bytes
    oom_kills: container_oom_events_total
