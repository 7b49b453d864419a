name: Tomcat through jmx_exporter
group: pools
# The names are the exporter's own, in their case or in lower case, and then those of its example rules for Tomcat.
metrics:
  # Its error count holds every 4xx, so it is not read.
  - completions: &count (Catalina_GlobalRequestProcessor_requestCount|catalina_globalrequestprocessor_requestcount|tomcat_requestcount)
    residence: &time (Catalina_GlobalRequestProcessor_processingTime|catalina_globalrequestprocessor_processingtime|tomcat_processingtime) / 1000

  # A connector that uses a shared executor gives -1 as its limit.
  - station_label: name or port
    kind: pool
    needs: servers
    completions: *count
    elapsed: *time # it runs on while an asynchronous request holds no thread
    in_flight: Catalina_ThreadPool_currentThreadsBusy or (catalina|tomcat)_threadpool_currentthreadsbusy
    servers: Catalina_ThreadPool_maxThreads or (catalina|tomcat)_threadpool_maxthreads

  - station_label: name
    kind: pool
    needs: servers
    in_flight: >-
      Catalina_Executor_activeCount + Catalina_Executor_queueSize or catalina_executor_activecount + catalina_executor_queuesize
      or Catalina_Executor_activeCount or catalina_executor_activecount
    queued: Catalina_Executor_queueSize or catalina_executor_queuesize
    servers: Catalina_Executor_maxThreads or catalina_executor_maxthreads
