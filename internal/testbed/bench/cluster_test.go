//go:build linux

package main

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// Pods that were not joined to their workloads and limits would be less work.
func TestLiveTheGeneratedClusterIsJudged(t *testing.T) {
	testrig.Need(t, "prometheus")
	s := &session{options: options{binary: testrig.Binary(t)}, ctx: t.Context(), name: "cluster"}
	s.run(func(s *session) {
		server := testrig.Prometheus(s, "", "", "--web.enable-remote-write-receiver")
		data := cluster{workloads: 20, replicas: 3, from: time.Now().Add(-10 * time.Minute), scrapes: 36}
		data.write(&remoteWriter{session: s, url: server.URL})
		data.writeTurnover(&remoteWriter{session: s, url: server.URL})
		_, output := s.timed(s.binary, "analyze", "--format=json", "--from=-15m", "--prometheus.url="+server.URL)
		var report analyze.Report
		s.check(json.Unmarshal(output, &report))
		s.check(data.checkJudged(report, data.from))
	})
	if s.failed {
		t.Error("the section failed")
	}
}
