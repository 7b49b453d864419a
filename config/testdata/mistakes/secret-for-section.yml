# 5: scrape.http.basic_auth: want "key: value" pairs, such as "username: …" with a space after the colon
scrape:
  - url: localhost:8080
    http:
      basic_auth: ann:hunter2
