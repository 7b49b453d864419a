name: gRPC
group: calls
metrics:
  - &calls
    call: grpc
    status: grpc
    from_zero: true
    timer: grpc.client.(attempt|call).duration(_seconds|) # an attempt is what the callee sees, where a call is retried
  - <<: *calls
    timer: grpc_client_seconds
  - <<: *calls
    timer: grpc_client_processing_duration_seconds
  - <<: *calls
    timer: grpc_client_handling_seconds
    completions: grpc_client_handled_total
