# 3: unknown key "windwo"; did you mean "window"?
interval: 5s
windwo: 1m
