# 4: systems.name: the same as in entry 1; keep one
systems:
  - name: shop
  - name: shop
