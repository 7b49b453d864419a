# 3: not valid YAML: the line is indented with a tab; use spaces
alerts:
	for: 1m
