//go:build linux

package main

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
	"github.com/oplawd/oplawd/internal/units"
)

// A trace section fails unless oplawd counts every request that was generated.
func TestLiveOplawdReadsEveryGeneratedTrace(t *testing.T) {
	testrig.Need(t, "mawk")
	for _, trace := range []trace{accessLog, openMetrics, jmeter, recorded} {
		s := &session{options: options{binary: testrig.Binary(t)}, ctx: t.Context(), name: trace.title}
		s.run(func(s *session) { trace.measureAt(s, trace.size/100, 1) })
		if s.failed || len(s.rows) != 3 {
			t.Errorf("%s: got %v", trace.title, s.rows)
		}
	}
}

// Pods that were not joined to their limits, or to each other, would be less work.
func TestLiveTheGeneratedPodsAreOneWorkloadUnderCPULimits(t *testing.T) {
	testrig.Need(t, "mawk")
	dir := t.TempDir()
	s := &session{options: options{binary: testrig.Binary(t), keepPods: dir}, ctx: t.Context(), name: "pods"}
	var output []byte
	s.run(func(s *session) {
		s.measureWorkload(5, time.Hour)
		_, output = s.timed(s.binary, "analyze", "--format=json", "--config.file="+filepath.Join(dir, "pods.yml"), filepath.Join(dir, "pods-5.om"))
	})
	var report analyze.Report
	if err := json.Unmarshal(output, &report); err != nil || len(report.Systems) != 1 {
		t.Fatalf("got %v and %d systems: %v", s.rows, len(report.Systems), err)
	}
	// Five CPUs at 10 ms a request give 500/s.
	if capacity := report.Systems[0].Capacity.MaxThroughput.Or(0); math.Abs(capacity/500-1) > 0.1 {
		t.Errorf("the capacity is %g/s", capacity)
	}
}

func TestAFailedSectionIsMarkedAndLeavesNoFiles(t *testing.T) {
	var dir string
	s := &session{ctx: t.Context(), name: "broken"}
	s.run(func(s *session) {
		dir = s.TempDir()
		_, err := os.Stat(filepath.Join(dir, "absent"))
		s.check(err)
		s.add(row{figure: "never reached"})
	})
	if _, err := os.Stat(dir); err == nil || !slices.Equal(s.rows, []row{{figure: "broken", verdict: "failed"}}) {
		t.Errorf("got %v, and %v for the folder", s.rows, err)
	}
}

func TestTheTableMarksAMissedTarget(t *testing.T) {
	c := compare("time", units.Number, 3, "peer", 2)
	var out strings.Builder
	printTable(&out, []row{c.under(4), c.under(4).and(c.ratioAtMost(1))})
	const want = `| Figure | oplawd | Beside   | Ratio | Target    | Result |
| ---    | ---    | ---      | ---   | ---       | ---    |
| time   | 3      | 2 (peer) | 1.5×  | < 4       | met    |
| time   | 3      | 2 (peer) | 1.5×  | < 4, ≤ 1× | MISSED |
`
	if diff := cmp.Diff(want, out.String()); diff != "" {
		t.Error(diff)
	}
}

func TestParseResults(t *testing.T) {
	got := parseResults("goos: linux\nBenchmarkFleet/hosts=100-2 \t 1\t 0.05 s/cycle\t 20 peak-MB\nBenchmarkClosed \t 12\t 9500 ns/op\nPASS\n")
	want := map[string]float64{"Fleet/hosts=100 s/cycle": 0.05, "Fleet/hosts=100 peak-MB": 20, "Closed ns/op": 9500}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}
