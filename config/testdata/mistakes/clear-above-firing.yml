# 2: alerts.approaching_knee_clear: 0.7 is above approaching_knee, 0.6; set it lower, such as 0.53
alerts:
  approaching_knee: 0.6
