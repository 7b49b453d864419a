# 4: record.max_size: must be at least 64 KiB; give a unit, as in 500MB
record:
  dir: data
  max_size: 500
