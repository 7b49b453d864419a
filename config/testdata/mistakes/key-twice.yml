# 4: Window: given twice, first on line 2; keep one
window: 1m
interval: 5s
Window: 2m
