# 3: scrape.url: not a URL; write it as http://host:port/path, with special characters in a password percent-encoded
scrape:
  - url: "http://ann:hunter2/x@localhost:port/metrics"
