//go:build linux

package main

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
	"github.com/oplawd/oplawd/internal/units"
)

// A pair is oplawd, sampling once a second, and node_exporter on the same host.
type pair struct {
	ours, peer *testrig.Server
	// each is called once a second, before both are scraped.
	each func()
}

// A load is what a server costs: CPU seconds a second, and its mean resident bytes.
type load struct{ cpu, resident float64 }

func (s *session) startPair(pathFlags ...string) pair {
	return pair{
		peer: testrig.NodeExporter(s, pathFlags...),
		ours: testrig.OplawdAt(s, s.binary, append(pathFlags, "--interval=1s")...),
		each: func() {},
	}
}

// scrape asks as Prometheus does: over a connection that is kept, accepting gzip.
func (s *session) scrape(server *testrig.Server) string {
	client := http.Client{Timeout: time.Minute}
	resp, err := client.Get(server.URL + "/metrics")
	s.check(err)
	defer resp.Body.Close()
	page, err := io.ReadAll(resp.Body)
	s.check(err)
	if resp.StatusCode != http.StatusOK {
		s.Fatalf("%s/metrics: %s", server.URL, resp.Status)
	}
	return string(page)
}

// watch scrapes both servers once a second for a while, and returns what that cost each.
func (s *session) watch(p pair, d time.Duration) (ours, peer load) {
	loads := map[*testrig.Server]*load{p.ours: &ours, p.peer: &peer}
	seconds := int(d.Seconds())
	countCPU := func(sign float64) {
		for server, l := range loads {
			used, err := cpuTime(server.Pid())
			s.check(err)
			l.cpu += sign * used / float64(seconds)
		}
	}
	countCPU(-1)
	start := time.Now()
	for i := range seconds {
		p.each()
		for server, l := range loads {
			s.scrape(server)
			resident, _, err := memory(server.Pid())
			s.check(err)
			l.resident += resident / float64(seconds)
		}
		s.sleepUntil(start.Add(time.Duration(i+1) * time.Second))
	}
	countCPU(+1)

	// An oplawd that had stopped measuring would be cheap.
	if !strings.Contains(s.scrape(p.ours), "\noplawd_station_utilization_ratio{") {
		s.Fatalf("oplawd reports no station")
	}
	return ours, peer
}

func measureDaemon(s *session) {
	// The first minute fills the window; until then each report covers less.
	warmUp, span, between := s.duration(time.Minute), s.duration(time.Minute), s.duration(4*time.Minute)
	s.Logf("scraping oplawd and node_exporter for %s", warmUp+2*span+between)
	p := s.startPair()
	s.watch(p, warmUp)
	early, _ := s.watch(p, span)
	s.watch(p, between)
	late, peer := s.watch(p, span)

	growth, then := fmt.Sprintf("after %s", warmUp+2*span+between), fmt.Sprintf("after %s", warmUp+span)
	s.add(
		compare("Daemon: CPU per sample and scrape", units.Seconds, late.cpu, "node_exporter", peer.cpu).ratioAtMost(1),
		compare("Daemon: resident memory", megabytes, late.resident, "node_exporter", peer.resident).ratioAtMost(1),
		compare("Daemon: CPU "+growth, units.Seconds, late.cpu, then, early.cpu).ratioAtMost(tolerance),
		compare("Daemon: memory "+growth, megabytes, late.resident, then, early.resident).ratioAtMost(tolerance),
	)
}

func measureBigHost(s *session) {
	const cpus, disks, times = 256, 1000, 8
	small, _ := s.watchFixture(cpus/times, disks/times)
	big, peer := s.watchFixture(cpus, disks)
	figure, smaller := fmt.Sprintf("%d CPUs, %d busy disks: ", cpus, disks), fmt.Sprintf("%d CPUs, %d disks", cpus/times, disks/times)
	s.add(
		compare(figure+"CPU per sample and scrape", units.Seconds, big.cpu, "node_exporter", peer.cpu).row,
		compare(figure+"resident memory", megabytes, big.resident, "node_exporter", peer.resident).row,
		compare(figure+"growth in CPU", units.Seconds, big.cpu, smaller, small.cpu).ratioAtMost(times*tolerance),
		compare(figure+"growth in memory", megabytes, big.resident, smaller, small.resident).ratioAtMost(times),
	)
}

func (s *session) watchFixture(cpus, disks int) (ours, peer load) {
	warmUp, span := s.duration(time.Minute), s.duration(30*time.Second)
	s.Logf("scraping both on a host of %d CPUs and %d disks for %s", cpus, disks, warmUp+span)
	host, err := newFixtureHost(s.TempDir(), cpus, disks)
	s.check(err)
	p := s.startPair("--path.procfs="+host.root+"/proc", "--path.sysfs="+host.root+"/sys")
	defer p.ours.Kill()
	defer p.peer.Kill()
	p.each = func() { s.check(host.advance()) }
	s.watch(p, warmUp)
	ours, peer = s.watch(p, span)
	if found := strings.Count(s.scrape(p.peer), "\nnode_disk_reads_completed_total{"); found != disks {
		s.Fatalf("node_exporter sees %d of the fixture's %d disks", found, disks)
	}
	return ours, peer
}
