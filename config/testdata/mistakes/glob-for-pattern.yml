# 4: stations.name: not a regular expression: missing argument to repetition operator; "any text" is written .*
stations:
  - servers: 1
    name: "*"
