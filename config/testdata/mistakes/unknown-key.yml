# 3: record: unknown key "compression"; the keys here are dir, max_age, max_size
record:
  compression: zstd
