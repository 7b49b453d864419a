# 5: scrape.http.proxy_url: not a valid URL
scrape:
  - url: localhost:8080
    http:
      proxy_url: "http://ann:hunter2@local host"
