# 2: alerts: want "key: value" pairs, such as "for: …" with a space after the colon
alerts: 1m
