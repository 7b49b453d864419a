# 4: scrape.url: the same as in entry 1; keep one
scrape:
  - url: http://ann:hunter2@localhost/metrics
  - url: http://ann:hunter2@localhost/metrics
