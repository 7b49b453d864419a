# 5: prometheus.sigv4.secret_key: needs an access_key
prometheus:
  url: http://localhost:9090
  sigv4:
    secret_key: hunter2
