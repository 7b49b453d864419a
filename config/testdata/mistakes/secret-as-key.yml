# 5: scrape.http.basic_auth: unknown key "…"; the keys here are username, username_file, username_ref, password, password_file, password_ref
scrape:
  - url: localhost:8080
    http:
      basic_auth: {username: ann, password: x,hunter2}
