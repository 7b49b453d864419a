# 6: scrape.http.basic_auth.password: a value that starts with ! must be in quotes
scrape:
  - url: localhost:8080
    http:
      basic_auth:
        password: !hunter2
