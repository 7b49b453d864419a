name: Tomcat
group: pools
metrics:
  - station_label: name
    station: tomcat
    kind: pool
    needs: servers
    timer: tomcat_global_request_seconds
    in_flight: tomcat_threads_busy_threads or tomcat.threads.busy
    servers: tomcat_threads_config_max_threads or tomcat.threads.config.max
