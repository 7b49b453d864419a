//go:build linux

package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
	"github.com/oplawd/oplawd/internal/units"
)

// A trace is a kind of input to `oplawd analyze`, measured at one size and at ten times that.
type trace struct {
	title, items string
	size         int
	// itemBytes is about how much disk an item takes.
	itemBytes int
	// generate writes n items to a path, and returns the requests that they count.
	generate func(s *session, path string, n int) (requests float64)
	// peer is a shell command that adds up one column of the trace at "$1".
	peerName, peer string
	// The target is mostRatio times the peer's time, or else mostSeconds. Each is 0 if it is not.
	mostRatio, mostSeconds float64
}

const sumLastField = `mawk '{s+=$NF} END {print s}'`

var (
	accessLog   = trace{"Access log", "lines", 3_000_000, 180, writeAccessLog, "mawk", `exec ` + sumLastField + ` "$1"`, 1, 0}
	openMetrics = trace{"OpenMetrics", "lines", 3_000_000, 110, writeOpenMetrics, "mawk", `exec ` + sumLastField + ` "$1"`, 3, 0}
	jmeter      = trace{"JMeter CSV", "lines", 3_000_000, 130, writeJMeter, "mawk", `exec mawk -F, '{s+=$2} END {print s}' "$1"`, 0, 0}
	// Three days at 5 s, so that ten times as much is a month.
	recorded = trace{"Recording", "samples", 3 * 86400 / 5, 200, writeRecording, "zcat, mawk", `zcat "$1"/*.gz | ` + sumLastField, 0, 10}
)

func (t trace) measure(s *session) {
	testrig.Need(s, "mawk")
	n := max(int(float64(t.size)*s.scale), 1000)
	small := t.measureAt(s, n, 3)
	large := t.measureAt(s, 10*n, 1)
	figure := t.title + ", ten times the size: "
	s.add(
		compare(figure+"time", units.Seconds, large.wall, "the smaller", small.wall).ratioAtMost(10*tolerance),
		compare(figure+"peak memory", megabytes, large.peak, "the smaller", small.peak).ratioAtMost(tolerance),
	)
}

// measureAt adds the rows for one size, from the fastest of some runs, and returns oplawd's cost.
func (t trace) measureAt(s *session, n, runs int) cost {
	dir := s.TempDir()
	defer os.RemoveAll(dir) // at once, to make room for the next
	var disk unix.Statfs_t
	s.check(unix.Statfs(dir, &disk))
	if need, free := float64(n)*float64(t.itemBytes), float64(disk.Bavail)*float64(disk.Bsize); need > free*0.8 {
		s.Skipf("needs %s in %s; set TMPDIR or lower -scale", megabytes(need), os.TempDir())
	}
	s.Logf("writing and reading %d %s", n, t.items)
	path := filepath.Join(dir, "trace")
	requests := t.generate(s, path, n)
	ours, peer := s.fastest(runs, t.peer, path, requests)

	figure := fmt.Sprintf("%s, %s %s: ", t.title, units.Number(float64(n)), t.items)
	elapsed := compare(figure+"time", units.Seconds, ours.wall, t.peerName, peer.wall)
	if t.mostRatio > 0 {
		elapsed.row = elapsed.ratioAtMost(t.mostRatio)
	} else if t.mostSeconds > 0 {
		elapsed.row = elapsed.under(t.mostSeconds)
	}
	peak := compare(figure+"peak memory", megabytes, ours.peak, t.peerName, peer.peak).under(100e6)
	if strings.Contains(t.peer, "|") {
		peak.peer, peak.ratio = "", "" // only the shell's memory was seen
	}
	s.add(elapsed.row, compare(figure+"CPU", units.Seconds, ours.cpu, t.peerName, peer.cpu).row, peak)
	return ours
}

// fastest reads a trace with a peer's shell command and with oplawd in turn, and returns the best run of each.
func (s *session) fastest(runs int, peerCommand, path string, requests float64, flags ...string) (ours, peer cost) {
	ours, peer = cost{wall: math.Inf(1)}, cost{wall: math.Inf(1)}
	for range runs {
		if c, _ := s.timed("sh", "-c", peerCommand, "sh", path); c.wall < peer.wall {
			peer = c
		}
		c, report := s.timed(s.binary, slices.Concat([]string{"analyze", "--format=json", path}, flags)...)
		s.check(countsAll(report, requests))
		if c.wall < ours.wall {
			ours = c
		}
	}
	return ours, peer
}

// countsAll returns an error unless a report counts the trace's requests: skipping some would be fast.
// The first and last intervals are partial, so 2% may be missing.
func countsAll(reportJSON []byte, requests float64) error {
	var report analyze.Report
	if err := json.Unmarshal(reportJSON, &report); err != nil {
		return err
	}
	counted := 0.0
	for _, system := range report.Systems {
		counted += system.Observed.Completions.Or(0)
	}
	if math.Abs(counted/requests-1) > 0.02 {
		return fmt.Errorf("oplawd counted %.0f requests of %.0f", counted, requests)
	}
	return nil
}
