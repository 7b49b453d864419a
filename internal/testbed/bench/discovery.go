//go:build linux

package main

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/oplawd/oplawd/internal/demoload"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
	"github.com/oplawd/oplawd/internal/units"
)

// discoveryAllowance is the cores that discovery may add while it samples a busy pool.
const discoveryAllowance = 0.005

// measureDiscovery sets the daemon beside one with no_discovery and beside node_exporter, on this machine as it
// gains a busy pool, and then 5,000 processes that hold 100,000 sockets.
func measureDiscovery(s *session) {
	// On a crowded host the searches are minutes apart, and a short span would catch one or none.
	const warmUp = 11 * time.Second
	span, crowdedSpan := s.duration(time.Minute), s.duration(6*time.Minute)
	s.Logf("scraping oplawd with and without discovery for %s", 3*warmUp+2*span+crowdedSpan)
	p := s.startPair()
	blind := testrig.OplawdAt(s, s.binary, "--interval=1s", "--config.file", testrig.WriteFile(s, "blind.yml", "host: {no_discovery: true}"))
	p.each = func() { s.scrape(blind, false) }
	measure := func(figure string, span time.Duration) {
		s.watch(p, warmUp)
		before, err := cpuTime(blind.Pid())
		s.check(err)
		ours, peer := s.watch(p, span)
		after, err := cpuTime(blind.Pid())
		s.check(err)
		without := (after - before) / span.Seconds()
		s.add(
			compare(figure+"CPU a second", units.Seconds, ours.cpu, "node_exporter", peer.cpu).row, // sampling a pool has an allowance of its own
			compare(figure+"added by discovery", units.Seconds, ours.cpu-without, "all without it", without).under(discoveryAllowance),
			compare(figure+"resident memory", megabytes, ours.resident, "node_exporter", peer.resident).ratioAtMost(residentAllowance),
		)
	}
	measure("No pool: ", span)

	g := demoload.NewGenerator(demoload.Get(testrig.NginxOnGunicorn(s).URL))
	defer g.Close()
	g.Set(demoload.Load{Rate: 80})
	measure("5 busy workers: ", span)
	s.crowd(5000, 10, crowdedSpan+5*time.Minute)
	measure("And 5,000 processes, 100,000 sockets: ", crowdedSpan)
	if !strings.Contains(s.scrape(p.ours, false), "gunicorn:shop:workers") {
		s.Fatalf("oplawd has not found the pool")
	}
}

// crowd starts processes that sleep, each holding both ends of some connections on loopback.
func (s *session) crowd(processes, connections int, life time.Duration) {
	const perListener = 500 // the connections to one address must be fewer than the ephemeral ports
	var listener net.Listener
	for i := range processes {
		if i%perListener == 0 {
			l, err := net.Listen("tcp", "127.0.0.1:0")
			s.check(err)
			s.Cleanup(func() { l.Close() })
			listener = l
		}
		cmd := exec.Command("sleep", fmt.Sprint(life.Seconds()))
		cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		for range connections {
			client, err := net.Dial("tcp", listener.Addr().String())
			s.check(err)
			server, err := listener.Accept()
			s.check(err)
			cmd.ExtraFiles = append(cmd.ExtraFiles, s.detach(client), s.detach(server))
		}
		s.check(cmd.Start())
		s.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() }) // it has no status worth knowing
		for _, f := range cmd.ExtraFiles {
			s.check(f.Close())
		}
	}
}

// detach turns a connection into a file, which leaves nothing in TIME_WAIT when it is closed.
func (s *session) detach(c net.Conn) *os.File {
	tcp := c.(*net.TCPConn)
	s.check(tcp.SetLinger(0))
	f, err := tcp.File()
	s.check(err)
	s.check(c.Close())
	return f
}
