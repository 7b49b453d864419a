name: OpenTelemetry
group: calls
rank: -1
metrics:
  - {call: database, status: client, from_zero: true, timer: db.client.operation.duration(_seconds|)}
  - {call: grpc, status: grpc, from_zero: true, timer: rpc.client.call.duration(_seconds|)}
  - {call: grpc, status: grpc, from_zero: true, timer: rpc.client.duration_seconds or rpc.client.duration(_milliseconds|) / 1000}
  - {call: http, status: client, from_zero: true, timer: http.client.request.duration(_seconds|)}
  - {call: http, status: client, from_zero: true, timer: http.client.duration(_milliseconds|) / 1000}
