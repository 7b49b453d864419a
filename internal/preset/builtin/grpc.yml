name: gRPC
group: libraries
rank: 2 # its requests are added to those of a library before it
role: alongside
hint: turn on the handling-time histogram, grpc_server_handling_seconds
metrics:
  - class_label: grpc_method or rpc_method or method
    status: grpc
    from_zero: true
    timer: >-
      grpc_server_handling_seconds or grpc_server_processing_duration_seconds or grpc_server_seconds
      or (grpc|rpc).server.call.duration(_seconds|)
      or rpc.server.duration_seconds or rpc.server.duration(_milliseconds|) / 1000
    arrivals: grpc_server_started_total
    completions: grpc_server_handled_total
    in_flight: grpc_server_started_total - grpc_server_handled_total
