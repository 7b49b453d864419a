name: Rails
group: libraries
metrics:
  - class_label: controller or path
    routes: true
    status: http
    from_zero: true
    skip: controller=~"(rails/)?health(_?checks?)?|health_check/health_check"
    timer: rails_request_duration_seconds or ruby_http(_request|)_duration_seconds
    completions: rails_requests_total or ruby_http_requests_total
