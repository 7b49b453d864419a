# 3: stations: the entry declares nothing; give servers, iops or bytes_per_second above 0, or ignore: true
stations:
  - name: sda
