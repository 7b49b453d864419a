# 4: stations.servers: want a number such as 4 or 0.8, not "many"
stations:
  - name: sda
    servers: many
