name: Django
group: calls
metrics:
  - call: database
    from_zero: true
    timer: django_db_query_duration_seconds
