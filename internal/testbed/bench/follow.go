//go:build linux

package main

import (
	"bufio"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
	"github.com/oplawd/oplawd/internal/units"
)

// A pooledService makes the lines that nginx would log for Poisson requests to a half-used pool, which is work for the estimator too.
type pooledService struct {
	random  *rand.Rand
	rate    float64
	arrival float64   // of the next request, in Unix seconds
	free    []float64 // when each server is
	second  int64
	stamp   string
}

const poolServers = 8

func newPooledService(rate float64, from time.Time) *pooledService {
	return &pooledService{random: rand.New(rand.NewPCG(1, 2)), rate: rate, arrival: float64(from.Unix()), free: make([]float64, poolServers)}
}

// writeNext writes the line of the next request to arrive, so lines are a little out of order.
func (p *pooledService) writeNext(w io.Writer) {
	start := p.arrival
	p.arrival += p.random.ExpFloat64() / p.rate
	end := max(start, p.free[0]) + p.random.ExpFloat64()*poolServers/2/p.rate
	p.free[0] = end
	slices.Sort(p.free)
	if int64(end) != p.second {
		p.second, p.stamp = int64(end), time.Unix(int64(end), 0).UTC().Format("02/Jan/2006:15:04:05 -0700")
	}
	routes := [...]string{"/item/%d", "/item/%d/reviews", "/search?q=%d", "/cart?v=%d", "/api/v1/orders/%d"}
	milliseconds := math.Floor(end*1000) - math.Floor(start*1000)
	fmt.Fprintf(w, `10.0.0.1 - - [%s] "GET `+routes[p.random.IntN(len(routes))]+` HTTP/1.1" 200 %d "-" `+
		`"Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/126.0 Safari/537.36" msec=%.3f rt=%.3f urt="%.3[5]f"`+"\n",
		p.stamp, p.random.IntN(100000), p.random.IntN(50000), math.Floor(end*1000)/1000, milliseconds/1000)
}

var timedLog = trace{"Access log with single requests", "lines", 3_000_000, 240, writeTimedLog, "mawk", `exec ` + sumLastField + ` "$1"`, 1.2, 0}

func writeTimedLog(s *session, path string, lines int) float64 {
	file, err := os.Create(path)
	s.check(err)
	defer file.Close()
	w, service := bufio.NewWriterSize(file, 1<<20), newPooledService(500, time.Unix(1767607200, 0))
	for range lines {
		service.writeNext(w)
	}
	s.check(w.Flush())
	return float64(lines)
}

// measureFollowing sets a daemon that follows a busy log, and records it, beside one whose log is empty.
func measureFollowing(s *session) {
	const rate, mostCPU, mostMemory = 5000, 0.05, 20e6
	warmUp, span := s.duration(time.Minute), s.duration(2*time.Minute)
	s.Logf("writing %d lines a second for %s", rate, warmUp+span)
	start := func() (*testrig.Server, *os.File) {
		file, err := os.Create(filepath.Join(s.TempDir(), "access.log"))
		s.check(err)
		s.Cleanup(func() { file.Close() })
		return testrig.OplawdAt(s, s.binary, "--access-log", file.Name(), "--record", s.TempDir()), file
	}
	p := pair{}
	var file *os.File
	p.peer, _ = start()
	p.ours, file = start()
	w, service := bufio.NewWriterSize(file, 1<<20), newPooledService(rate, time.Now())
	p.each = func() {
		for now := float64(time.Now().UnixMicro()) / 1e6; service.arrival < now; {
			service.writeNext(w)
		}
		s.check(w.Flush())
	}
	s.watch(p, max(warmUp, 15*time.Second))
	ours, idle := s.watch(p, span)

	report, err := testrig.GetJSON[analyze.Report](p.ours.URL + "/api/v1/report")
	s.check(err)
	if system := report.Systems[0]; math.Abs(system.Observed.Throughput.Or(0)/rate-1) > 0.1 || system.Bursts == nil {
		s.Fatalf("oplawd did not follow the single requests: %s", system.Summary)
	}
	const figure = "Following 5,000 requests a second: "
	s.add(
		compare(figure+"share of a core", units.Percent, ours.cpu, "an empty log", idle.cpu).under(mostCPU),
		compare(figure+"added memory", megabytes, ours.resident-idle.resident, "an empty log", idle.resident).under(mostMemory),
	)
}
