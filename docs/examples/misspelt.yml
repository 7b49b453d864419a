interval: 5s
windwo: 2m
