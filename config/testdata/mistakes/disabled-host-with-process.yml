# 4: host.disabled: cgroups and processes are read from the host; remove them or enable it
host:
  processes: nginx
  disabled: true
