# Measured on shop, up to 2026-12-20T06:57:22Z.
# shop tops out near 151/s (120 to 285): process:shopd gives out first. It ends at 8% of that.
# Caveat: The capacity is 5.33 times the highest load seen, and a limit that does not show yet may
# come first. The interval narrows as higher load is seen.
# Caveat: /page.txt, /small.txt and /broken have not varied enough against each other to have a demand
# each, so they share one. The capacity holds for the present mix.
# Caveat: The service's timer shows 0 s, too little for this load: it misses the queue in front of the
# handler. R and N are too low, so a flat response time does not prove that there is room. Time the
# requests at a client or a proxy.
#
# A queueing model. Edit it, or ask what would happen:
#   oplawd predict FILE --users 1..500
#   oplawd predict FILE --arrival-rate 100 --servers STATION=8
version: 1
think_time: 0s             # a user's pause between requests; used with --users
stations:
  - name: "process:shopd"
    demand: 6.60699ms      # service that one request needs here, over all its visits
    servers: 1             # may be fractional, as a CPU quota is
    overlaps: true         # its service is counted at another station, so it adds only waiting
  - name: cpu
    demand: 7.00253ms
    servers: 2
    background: 0.0256295  # servers lost to other work
