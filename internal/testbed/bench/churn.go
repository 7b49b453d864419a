//go:build linux

package main

import (
	"fmt"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// podLife is how long each pod and node of the churn section runs before another takes its place.
const podLife = 30 * time.Minute

// measureChurn has a daemon follow a day in which every pod and node is replaced twice an hour, and another
// the last quarter of that day, which is long enough to fill what a system remembers.
func measureChurn(s *session) {
	generations := max(4, int(s.duration(24*time.Hour)/podLife))
	day := time.Duration(generations) * podLife
	server := testrig.Prometheus(s, "", "", "--web.enable-remote-write-receiver")
	data := cluster{workloads: 20, replicas: 10, scrapes: int(podLife / podScrapeInterval)}
	// The last pods run on into the future, for as long as the section may take.
	began := time.Now().Add(podLife/3 - day)
	s.Logf("writing %s of %d pods at a time", day, data.workloads*data.replicas)
	for generation := range generations {
		data.generation, data.from = generation, began.Add(time.Duration(generation)*podLife)
		data.write(&remoteWriter{session: s, url: server.URL})
	}
	short, long := s.follow(server, &data, day/4), s.follow(server, &data, day)
	figure := fmt.Sprintf("%d pods that come and go in %s: ", generations*data.workloads*data.replicas, day)
	s.add(compare(figure+"peak memory", megabytes, long, "the last quarter", short).ratioAtMost(tolerance))
}

// follow returns the peak memory of a daemon that has read so much history as it reads its polls.
func (s *session) follow(server *testrig.Server, last *cluster, history time.Duration) float64 {
	daemon := s.startPolling(server, history)
	defer daemon.Kill()
	s.awaitVerdict(daemon, podLife/3)
	used, err := memory(daemon.Pid())
	s.check(err)
	report, err := testrig.GetJSON[analyze.Report](daemon.URL + "/api/v1/report")
	s.check(err)
	s.check(last.checkJudged(report, last.from))
	return used.peakResident
}
