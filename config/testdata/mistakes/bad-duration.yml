# 2: interval: want a duration such as 20ms, 5s or 1h30m, or plain seconds, not "fast"
interval: fast
