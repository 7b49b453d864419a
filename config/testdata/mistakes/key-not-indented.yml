# 3: unknown key "processes"; it belongs one level in, as under "host"
host:
processes: [nginx]
