# 4: alerts: unknown key "saturate"; did you mean "saturated"?
alerts:
  for: 30s
  saturate: 0.9
