# 3: a second document begins here; remove the --- and join the two
interval: 5s
---
window: 1m
