# 6: systems.tiers: an empty tier would select every host; give a label, as in {host: db1}
systems:
  - name: shop
    tiers:
      - {host: db}
      - {}
