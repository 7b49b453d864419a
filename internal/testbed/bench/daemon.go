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
	// uncompressed asks both for plain pages. Otherwise gzip is accepted, as Prometheus does.
	uncompressed bool
}

// A load is what a server costs: CPU seconds a second, and its mean resident and anonymous bytes.
type load struct{ cpu, resident, anonymous float64 }

// residentAllowance is how many times node_exporter's resident memory the daemon may take.
const residentAllowance = 1.2

func (s *session) startPair(pathFlags ...string) pair {
	s.uncache(s.binary)
	s.uncache(testrig.Need(s, "prometheus-node-exporter", "node_exporter"))
	return pair{
		// oplawd has no Go or process collector, so its peer runs without them.
		peer: testrig.NodeExporter(s, append(pathFlags, "--web.disable-exporter-metrics")...),
		ours: testrig.OplawdAt(s, s.binary, append(pathFlags, "--interval=1s")...),
		each: func() {},
	}
}

// scrape asks over a connection that is kept, as Prometheus does.
func (s *session) scrape(server *testrig.Server, uncompressed bool) string {
	req, err := http.NewRequestWithContext(s.ctx, http.MethodGet, server.URL+"/metrics", http.NoBody)
	s.check(err)
	if uncompressed {
		req.Header.Set("Accept-Encoding", "identity")
	}
	client := http.Client{Timeout: time.Minute}
	resp, err := client.Do(req)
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
			s.scrape(server, p.uncompressed)
			used, err := memory(server.Pid())
			s.check(err)
			l.resident += used.resident / float64(seconds)
			l.anonymous += used.anonymous / float64(seconds)
		}
		s.sleepUntil(start.Add(time.Duration(i+1) * time.Second))
	}
	countCPU(+1)

	// An oplawd that had stopped measuring would be cheap.
	if !strings.Contains(s.scrape(p.ours, p.uncompressed), "\noplawd_station_utilization_ratio{") {
		s.Fatalf("oplawd reports no station")
	}
	return ours, peer
}

// against returns the rows that set the daemon's load beside node_exporter's.
func (l load) against(peer load, figure string) []row {
	return []row{
		compare(figure+"CPU per sample and scrape", units.Seconds, l.cpu, "node_exporter", peer.cpu).ratioAtMost(1),
		compare(figure+"resident memory", megabytes, l.resident, "node_exporter", peer.resident).ratioAtMost(residentAllowance),
		compare(figure+"anonymous memory", megabytes, l.anonymous, "node_exporter", peer.anonymous).row,
	}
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
	s.add(late.against(peer, "Daemon: ")...)
	s.add(
		compare("Daemon: CPU "+growth, units.Seconds, late.cpu, then, early.cpu).ratioAtMost(tolerance),
		compare("Daemon: memory "+growth, megabytes, late.resident, then, early.resident).ratioAtMost(tolerance),
	)
}

// measureUncompressed takes gzip out of the comparison: node_exporter compresses every page, and oplawd only large ones.
func measureUncompressed(s *session) {
	span := s.duration(time.Minute)
	s.Logf("scraping oplawd and node_exporter without gzip for %s", 2*span)
	p := s.startPair()
	p.uncompressed = true
	s.watch(p, span)
	ours, peer := s.watch(p, span)
	s.add(ours.against(peer, "Daemon, without gzip: ")...)
}

func measureBigHost(s *session) {
	const cpus, disks, times = 256, 1000, 8
	small, _ := s.watchFixture(cpus/times, disks/times)
	big, peer := s.watchFixture(cpus, disks)
	figure, smaller := fmt.Sprintf("%d CPUs, %d busy disks: ", cpus, disks), fmt.Sprintf("%d CPUs, %d disks", cpus/times, disks/times)
	s.add(big.against(peer, figure)...)
	s.add(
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
	if found := strings.Count(s.scrape(p.peer, p.uncompressed), "\nnode_disk_reads_completed_total{"); found != disks {
		s.Fatalf("node_exporter sees %d of the fixture's %d disks", found, disks)
	}
	return ours, peer
}
