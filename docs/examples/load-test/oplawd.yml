stations:
  - {name: nginx, servers: 1}
