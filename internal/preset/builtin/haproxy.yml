name: HAProxy
group: gateways
role: external
started: haproxy_process_start_time_seconds
age: haproxy_process_uptime_seconds
reachable: haproxy_up
hint: HAProxy's averages cover its last 1024 connections, not a span of time; its HTTP log has the times
metrics:
  - class_label: proxy or backend
    status: http
    skip: (proxy|backend)=~"stats|prometheus|healthz"
    completions: haproxy_backend_http_responses_total or haproxy_backend_http_requests_total
    in_flight: haproxy_backend_current_sessions
    queued: haproxy_backend_current_queue

  - station_label: proxy or backend
    kind: pool
    needs: servers
    in_flight: haproxy_server_current_sessions + haproxy_backend_current_queue
    queued: haproxy_backend_current_queue
    servers: haproxy_server_limit_sessions
    amend: haproxy-servers
    per: server
    watch:
      # Before 2.4 there is no state label, and 1 is up. The last names are haproxy_exporter's.
      up: haproxy_server_status{state=~"UP|"} or haproxy_server_up
      not_up: haproxy_server_status{state!~"UP|"}
      active: haproxy_backend_active_servers or haproxy_backend_current_server
      backup: haproxy_server_backup
    clues:
      sessions: haproxy_server_sessions_total
