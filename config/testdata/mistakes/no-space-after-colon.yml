# 2: want "key: value" pairs, such as "interval: …" with a space after the colon
interval:5s
