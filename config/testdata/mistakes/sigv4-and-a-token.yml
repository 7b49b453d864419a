# 4: prometheus.sigv4: cannot be used with other credentials; remove those under http
prometheus:
  url: http://localhost:9090
  sigv4: {}
  http:
    authorization: {credentials: hunter2}
