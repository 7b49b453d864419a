name: Starlette
group: libraries
metrics:
  - routes: true
    status: http
    from_zero: true
    timer: starlette_request_duration_seconds or starlette_requests_processing_time_seconds
    completions: starlette_responses_total
    in_flight: starlette_requests_in_progress
