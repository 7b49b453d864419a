//go:build linux

package main

import (
	"os/exec"
	"regexp"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
	"github.com/oplawd/oplawd/internal/units"
)

// results holds the figures of Go benchmarks, by name and unit: "Closed ns/op".
type results struct {
	session *session
	figures map[string]float64
}

// resultLine matches "BenchmarkClosed-2   12   95000000 ns/op   120 error-in-1e-15".
var resultLine = regexp.MustCompile(`(?m)^Benchmark(\S+?)(?:-\d+)?\s+\d+\s+(.*)$`)

// goBenchmark runs one benchmark, with its sub-benchmarks, in a package of this module.
func (s *session) goBenchmark(pkg, name string, flags ...string) results {
	s.Logf("running Benchmark%s in %s", name, pkg)
	cmd := exec.CommandContext(s.ctx, "go", append([]string{"test", pkg, "-run=^$", "-bench=^Benchmark" + name + "$"}, flags...)...)
	cmd.Dir = testrig.Root(s)
	return results{s, parseResults(testrig.Run(s, cmd))}
}

func parseResults(output string) map[string]float64 {
	figures := map[string]float64{}
	for _, m := range resultLine.FindAllStringSubmatch(output, -1) {
		for fields := strings.Fields(m[2]); len(fields) >= 2; fields = fields[2:] {
			if value, err := strconv.ParseFloat(fields[0], 64); err == nil {
				figures[m[1]+" "+fields[1]] = value
			}
		}
	}
	return figures
}

func (r results) figure(name, unit string) float64 {
	value, found := r.figures[name+" "+unit]
	if !found {
		r.session.Fatalf("Benchmark%s reported no %s; got %v", name, unit, r.figures)
	}
	return value
}

func measureScrape(s *session) {
	r := s.goBenchmark("./collect/scrape", "LargePage")
	ours, peer := r.figure("LargePage", "oplawd-ms")/1e3, r.figure("LargePage", "expfmt-ms")/1e3
	s.add(compare("Page of 50,000 series: time to scrape", units.Seconds, ours, "expfmt", peer).ratioAtMost(1.0 / 5))
}

func measureIntervals(s *session) {
	r := s.goBenchmark("./internal/pipeline", "Intervals")
	ours, peer := r.figure("Intervals/reported", "ns/op")/1e9, r.figure("Intervals/always", "ns/op")/1e9
	s.add(compare("A day's samples, with the capacity's interval in the report only", units.Seconds, ours, "at every sample", peer).ratioAtMost(1))
}

func measureCallGraph(s *session) {
	r := s.goBenchmark("./internal/pipeline", "CallGraph")
	cpu := func(name string) float64 { return r.figure(name, "samples-cpu-s") + r.figure(name, "report-cpu-s") }
	s.add(compare("800 services that each call 10: CPU for ten minutes of data and a report", units.Seconds,
		cpu("CallGraph/services=800"), "200 services", cpu("CallGraph/services=200")).ratioAtMost(6))
}

func measureFleet(s *session) {
	const figure, small, large = "Fleet of 1,000 hosts: ", "Fleet/hosts=100", "Fleet/hosts=1000"
	testrig.Need(s, "prometheus")
	r := s.goBenchmark("./collect/prometheus", "Fleet", "-benchtime=1x")
	cycle := compare(figure+"time for a cycle", units.Seconds, r.figure(large, "s/cycle"), "100 hosts", r.figure(small, "s/cycle"))
	peak := compare(figure+"peak memory", megabytes, r.figure(large, "peak-MB")*1e6, "100 hosts", r.figure(small, "peak-MB")*1e6)
	s.add(cycle.under(5).and(cycle.ratioAtMost(10*tolerance)), peak.under(300e6).and(peak.ratioAtMost(10)))
}

func measureQueueing(s *session) {
	const figure = "256 servers, 10,000 users: "
	r := s.goBenchmark("./analyze/queueing", "Closed")
	took, wrong := r.figure("Closed", "ns/op")/1e9, r.figure("Closed", "error-in-1e-15")*1e-15
	s.add(
		row{figure: figure + "time to solve", ours: units.Seconds(took)}.judged("< 1 s", took < 1),
		row{figure: figure + "relative error", ours: strconv.FormatFloat(wrong, 'g', 2, 64), peer: "wide arithmetic"}.judged("< 1e-9", wrong < 1e-9),
	)
}
