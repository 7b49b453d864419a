name: Envoy
group: meshes
rank: 1 # Istio's sidecar is an Envoy too
role: external
age: envoy_server_uptime
metrics:
  - class_label: envoy_http_conn_manager_prefix or http_conn_manager_prefix
    skip: (envoy_|)http_conn_manager_prefix=~"admin|stats|agent|async-client|outbound_.*"
    # The histogram moves only when it is flushed, so it gives the time but not the rate.
    timer: envoy_http_downstream_rq_time / 1000
    arrivals: envoy_http_downstream_rq_total
    completions: envoy_http_downstream_rq_completed
    errors: envoy_http_downstream_rq_xx{envoy_response_code_class="5"}
    in_flight: envoy_http_downstream_rq_active

  - station_label: envoy_cluster_name or cluster_name
    kind: pool
    needs: servers
    completions: envoy_cluster_upstream_rq_time_count
    busy: envoy_cluster_upstream_rq_time_sum / 1000
    errors: envoy_cluster_upstream_rq_pending_overflow
    in_flight: envoy_cluster_upstream_rq_active + envoy_cluster_upstream_rq_pending_active
    queued: envoy_cluster_upstream_rq_pending_active
    servers: envoy_cluster_upstream_rq_active + envoy_cluster_circuit_breakers_default_remaining_rq
