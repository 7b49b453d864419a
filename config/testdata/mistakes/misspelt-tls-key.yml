# 7: prometheus.http.tls_config: unknown key "insecure"; did you mean "insecure_skip_verify"?
prometheus:
  url: localhost:9090
  http:
    tls_config:
      ca_file: ca.pem
      insecure: true
