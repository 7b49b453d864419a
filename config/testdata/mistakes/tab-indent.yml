# 5: not valid YAML: the line is indented with a tab and others with spaces; use spaces
record:
  dir: data
alerts:
	for: 1m
