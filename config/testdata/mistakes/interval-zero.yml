# 3: interval: must be from 10 ms to 1 h, not 0 s
window: 1m
interval: 0
