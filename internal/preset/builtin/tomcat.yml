name: Tomcat
group: pools
metrics:
  - station_label: name
    station: tomcat
    kind: pool
    needs: servers
    completions: tomcat_global_request_seconds_count or tomcat.global.request_milliseconds_count
    # The timer runs on while an asynchronous request holds no thread.
    elapsed: tomcat_global_request_seconds_sum or tomcat.global.request_milliseconds_sum / 1000
    in_flight: tomcat_threads_busy_threads or tomcat.threads.busy
    servers: tomcat_threads_config_max_threads or tomcat.threads.config.max
