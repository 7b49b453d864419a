version: 1
stations:
  - {name: web, service_rate: 10/s}
  - {name: app, service_rate: 10/s}
  - {name: retry, service_rate: 10/s}
outside_rates: {web: 2/s, app: 1/s, retry: 1/s}
routing:
  web: {app: 0.8, retry: 0.2}
  app: {retry: 0.2, out: 0.8}
  retry: {web: 1}
