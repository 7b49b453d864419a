# 3: alerts.approaching_knee: is a ratio of at most 2; for 80% write 0.8
alerts:
  approaching_knee: 80
