# 3: host.disabled: want true or false, not "maybe"
host:
  disabled: maybe
