# 3: record.max_size: want a size such as 500MB or 1GiB
record:
  max_size: large
