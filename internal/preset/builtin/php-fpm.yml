name: PHP-FPM
group: app-servers
role: external
age: phpfpm_start_since / count:phpfpm_start_since
reachable: phpfpm_up
hint: the status page has none; the access log of the web server in front does
# One child of each pool is answering the exporter.
metrics:
  - class_label: pool
    completions: phpfpm_accepted_connections
    in_flight: phpfpm_active_processes - count:phpfpm_active_processes
    backlog: phpfpm_listen_queue

  - station_label: pool
    station: children
    kind: pool
    needs: in_flight
    completions: phpfpm_accepted_connections
    in_flight: >-
      phpfpm_active_processes - count:phpfpm_active_processes + phpfpm_listen_queue
      or phpfpm_active_processes - count:phpfpm_active_processes
    queued: phpfpm_listen_queue
    likely_servers: phpfpm_max_active_processes(|_total)
    amend: php-fpm-limit
    clues:
      limit_reached: phpfpm_max_children_reached(|_total)
