package host

import (
	"bytes"
	"cmp"
	"errors"
	"io/fs"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// scheduler reads what is known of the CPUs beyond their times: who waits for them, and whether their speed varies.
type scheduler struct {
	roots
	buf              buffer
	pressure, queued *collect.Series
	// pressureErr stops further tries until the next refresh.
	pressureErr error
	hardware    collect.Hardware
}

func newScheduler(r roots) *scheduler {
	p := newPart(r.host, cpuStation, collect.CPU, "scheduler")
	return &scheduler{roots: r, pressure: p.series(collect.Pressure), queued: p.series(collect.Queued)}
}

func (s *scheduler) read(b *batch) {
	if b.refresh {
		s.hardware, s.pressureErr = collect.Hardware{ThreadsPerCore: threadsPerCore(s.sys), FrequencyScaling: scalesFrequency(s.sys)}, nil
	}
	b.hardware = s.hardware
	s.readPressure(b)
	if n, ok := s.runnable(); ok {
		b.add(s.queued, float64(max(n, 1)-1)) // one of them is this reader
	}
}

// stalledSeconds reads a pressure file's first line, in microseconds: "some avg10=8.17 avg60=25.48 avg300=26.77 total=136784720".
func stalledSeconds(data []byte) (float64, bool) {
	_, rest, _ := bytes.Cut(data, []byte("total="))
	total, _ := nextField(rest)
	micros, ok := parseUint(total)
	return float64(micros) / 1e6, ok && bytes.HasPrefix(data, []byte("some"))
}

func (s *scheduler) readPressure(b *batch) {
	if s.pressureErr == nil {
		var data []byte
		data, s.pressureErr = s.buf.read(s.proc + "/pressure/cpu")
		if seconds, ok := stalledSeconds(data); ok {
			b.add(s.pressure, seconds)
		}
	}
	if s.pressureErr != nil && !errors.Is(s.pressureErr, fs.ErrNotExist) {
		b.notef(notePressure, "CPU pressure is not shown (%v); booting with psi=1 turns it on. Capacity does not depend on it.", s.pressureErr)
	}
}

// runnable returns the tasks that run or wait to: the 3 of "0.20 0.18 0.12 3/80 11206".
// The stat file has the same figure, but costs the kernel a walk over every CPU and interrupt.
func (s *scheduler) runnable() (uint64, bool) {
	data, _ := s.buf.read(s.proc + "/loadavg")
	if head, _, ok := bytes.Cut(data, []byte("/")); ok {
		return parseUint(head[bytes.LastIndexByte(head, ' ')+1:])
	}
	data, _ = s.buf.read(s.proc + "/stat")
	return numberAfterKey(data, "procs_running")
}

// threadsPerCore counts the first CPU's siblings, which are listed as "0,4" or "0-1". It returns 0 if the kernel does not say.
func threadsPerCore(sys string) (threads int) {
	dir := sys + "/devices/system/cpu/"
	for span := range strings.SplitSeq(readText(dir+"cpu0/topology/thread_siblings_list"), ",") {
		from, to, _ := strings.Cut(span, "-")
		first, errFirst := strconv.Atoi(from)
		last, errLast := strconv.Atoi(cmp.Or(to, from))
		if errFirst == nil && errLast == nil {
			threads += max(0, last-first+1)
		}
	}
	switch readText(dir + "smt/active") {
	case "0":
		return 1
	case "1":
		return max(threads, 2) // on a hybrid CPU the first core may have no sibling
	}
	return threads
}

func scalesFrequency(sys string) bool {
	dir := sys + "/devices/system/cpu/cpu0/cpufreq/"
	switch readText(dir + "scaling_governor") {
	case "", "performance", "userspace":
		return false
	}
	lowest := readText(dir + "scaling_min_freq")
	return lowest == "" || lowest != readText(dir+"scaling_max_freq")
}
