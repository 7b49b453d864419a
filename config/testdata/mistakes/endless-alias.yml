# 2: host: the file expands to over 1000000 values or 50 levels; check its anchors and aliases
host: &loop
  <<: *loop
