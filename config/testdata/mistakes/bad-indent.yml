# 4: not valid YAML: mapping values are not allowed in this context; check the indentation, and quote values that hold : # { or [
alerts:
  for: 1m
    hold: 5m
