# 4: stations.iops: 3,000 could be 3000 or 3.000; write one of those
stations:
  - name: sda
    iops: 3,000
