# 4: scrape: the list has an empty item; fill it in or remove it
scrape:
  - url: localhost:8080
  -
