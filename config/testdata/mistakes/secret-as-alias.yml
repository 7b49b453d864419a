# 6: not valid YAML: a value that starts with * refers to no anchor; put it in quotes
scrape:
  - url: localhost:8080
    http:
      basic_auth:
        password: *hunter2
