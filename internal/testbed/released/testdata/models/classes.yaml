version: 1
stations:
  - {name: cpu, servers: 4}
  - {name: disk, service_time: 2ms}
classes:
  - {name: /browse, share: 90%, demands: {cpu: 3ms}}
  - {name: /search, share: 10%, demands: {cpu: 40ms}, visits: {disk: 2}}
