name: promhttp conventions
group: libraries
rank: 1 # many libraries use these names, FastAPI's and Express's among them
hint: add a histogram or summary named http_request_duration_seconds
metrics:
  - routes: true
    status: http
    from_zero: true
    skip:
      - handler=~"prometheus|metrics"
      - controller=~"(rails/)?health(_?checks?)?|health_check/health_check"
    timer: >-
      http_(request|requests)_duration_seconds or http_request_duration_(milliseconds|ms) / 1000
      or http_request_duration_highr_seconds
    completions: http_requests_total or http_server_requests_total
    in_flight: >-
      http_requests_(in_flight|inflight) or http_(in_flight|inflight)_requests
      or http_requests_(in_progress|inprogress) or in_flight_requests
