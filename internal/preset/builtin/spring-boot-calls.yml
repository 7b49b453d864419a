name: Spring Boot
group: calls
metrics:
  - call: http
    status: client
    from_zero: true
    timer: http.client.requests_seconds or http.client.requests_milliseconds / 1000
