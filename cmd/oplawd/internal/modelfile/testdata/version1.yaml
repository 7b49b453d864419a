# checkout, measured from 2026-01-05 10:00 to 11:00 UTC.
#
# A queueing model. Edit it, or ask what would happen:
#   oplawd predict FILE --users 1..500
#   oplawd predict FILE --arrival-rate 100 --servers STATION=8
version: 1
think_time: 250ms          # a user's pause between requests; used with --users
stations:
  - name: cpu
    demand: 6.4ms          # service that one request needs here, over all its visits
    servers: 4             # may be fractional, as a CPU quota is
    background: 0.35       # servers lost to other work
  - name: "eth0:rx"
    demand: 0.2ms
    servers: 1
  - name: "db pool"
    demand: 20ms
    visits: 2              # by one request
    servers: 8
    scv: 0.25              # variance of the service time over its squared mean; 1 if left out
  - name: app
    demand: 2ms
    servers: 1
    overlaps: true         # its service is counted at another station, so it adds only waiting
  - name: cache
    demand: 1ms
    speeds: [1, 1.8, 2.4]  # relative speed with 1, 2, ... requests present
  - name: unmeasured
    kind: delay            # nothing waits here
    demand: 10ms
classes:
  - name: /browse
    share: 0.8             # of all requests
    demands:               # in place of the stations' own
      cpu: 3ms
  - name: "POST /buy"
    share: 0.2
    think_time: 2s
    demands:
      cpu: 20ms
      "db pool": 50ms
