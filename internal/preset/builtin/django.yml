name: Django
group: libraries
metrics:
  - class_label: view
    status: http
    from_zero: true
    skip: view=~"prometheus-django-metrics|health_check[.:].*|metrics|healthz?|health[-_]?check|ping|livez|readyz|liveness|readiness"
    timer: django_http_requests_latency_seconds_by_view_method
    # A request that raises an exception is timed twice, so the counter matters.
    completions: django_http_responses_total_by_status_view_method
