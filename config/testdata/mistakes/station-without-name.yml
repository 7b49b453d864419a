# 5: stations: a station needs a name, such as "sda" or "nvme.*"
stations:
  - name: sda
    servers: 1
  - servers: 2
