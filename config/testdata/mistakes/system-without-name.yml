# 3: systems: a system needs a name, or for_each with the label that names each
systems:
  - match: {job: web}
