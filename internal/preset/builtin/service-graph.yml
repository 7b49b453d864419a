name: service graph
group: traces
role: external
metrics:
  - call: service-graph
    second_hand: true
    from_zero: true
    skip:
      - connection_type="messaging_system" # nobody waits for a message
      - connection_type="virtual_node",client="user" # callers that send no traces
    timer: traces_service_graph_request_(client|duration)_seconds
    completions: traces_service_graph_request_total
    errors: traces_service_graph_request_failed_total

  - served_by: service-graph
    from_zero: true
    # A database, or a virtual node that is called, sends no traces of its own.
    skip:
      - connection_type="database"
      - connection_type="virtual_node",client!="user"
    timer: traces_service_graph_request_server_seconds
    completions: traces_service_graph_request_total
    errors: traces_service_graph_request_failed_total
