# 6: systems.match.host: not a regular expression: missing closing ); "any text" is written .*
systems:
  - name: shop
    match:
      job: web
      host: "web(1"
