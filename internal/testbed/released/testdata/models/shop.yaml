version: 1
think_time: 1s
stations:
  - {name: cpu, demand: 8ms, servers: 4}
  - {name: pool, service_time: 10ms, visits: 2, servers: 8}
  - {name: network, demand: 5ms, kind: delay}
