# Measured on shop, up to 2026-12-25T12:00:21Z.
# shop was seen to top out at 26/s (24.2 to 55.1): the CPU gives out first. It ends at 5/s, saturated.
# Caveat: The load has not varied enough to tell how much of the work at cpu is the requests'. If
# other work fills it, the capacity is higher once that ends. A quiet spell, or the service's own CPU
# counter (--process, --cgroup), would settle it.
# Caveat: cpu is 100% used, which is far more than these requests and the usual background explain.
# The capacity is for when that other work ends; until then requests compete with it.
# Caveat: The service's timer shows 21.3 ms, too little for this load: it misses the queue in front of
# the handler. R and N are too low, so a flat response time does not prove that there is room. Time
# the requests at a client or a proxy.
#
# A queueing model. Edit it, or ask what would happen:
#   oplawd predict FILE --users 1..500
#   oplawd predict FILE --arrival-rate 100 --servers STATION=8
version: 1
think_time: 0s             # a user's pause between requests; used with --users
stations:
  - name: cpu
    demand: 72.9578ms      # service that one request needs here, over all its visits
    servers: 2             # may be fractional, as a CPU quota is
    background: 0.103874   # servers lost to other work
  - name: workers
    demand: 20.5252ms
    servers: 2
    overlaps: true         # its service is counted at another station, so it adds only waiting
