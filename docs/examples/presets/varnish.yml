name: Varnish
role: external # the page is an exporter's, so its process_* series are not Varnish's
age: varnish_main_uptime
reachable: varnish_up
hint: varnishncsa with %D writes an access log that has it
metrics:
  - completions: varnish_main_client_req
    backlog: varnish_main_thread_queue_len
