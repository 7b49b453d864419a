name: Flask
group: libraries
metrics:
  - routes: true
    status: http
    from_zero: true
    timer: flask_http_request_duration_seconds
