name: Apache
group: app-servers
rank: 1 # it may stand in front of the others
role: external
age: apache_uptime_seconds_total
reachable: apache_up
hint: mod_status has it from Apache 2.4.35, with ExtendedStatus on
# One worker is answering the exporter. One that keeps an idle connection alive is taken, but has no request.
metrics:
  - completions: apache_accesses_total
    residence: apache_duration_ms_total / 1000
    in_flight: apache_scoreboard{state=~"reply|logging|dns"} - 1

  - station: workers
    kind: pool
    needs: in_flight
    completions: apache_accesses_total
    in_flight: apache_workers{state="busy"} - 1
    # As one term, a state that has no workers would pass for a limit of 0, which means none.
    servers: apache_scoreboard{state="idle"} + apache_scoreboard{state!="idle"}
