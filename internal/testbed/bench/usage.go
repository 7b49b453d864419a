//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// cpuTime returns the seconds that all of a process's threads have run. It reads the process's
// CPU clock, as clock_getcpuclockid(3) names it, because /proc counts in ticks of 10 ms.
func cpuTime(pid int) (float64, error) {
	const schedulerClock = 2
	var t unix.Timespec
	if err := unix.ClockGettime(^int32(pid)<<3|schedulerClock, &t); err != nil {
		return 0, fmt.Errorf("CPU time of process %d: %w", pid, err)
	}
	return time.Duration(t.Nano()).Seconds(), nil
}

// timeAtWork returns the seconds, from now until a time, in which any of some processes runs, be it only to collect garbage.
// A step counts whole if they use a tenth of it, so that waiting for a CPU counts too.
func timeAtWork(until time.Time, pids ...int) (seconds float64) {
	const step = 20 * time.Millisecond
	used := func() (sum float64) {
		for _, pid := range pids {
			t, _ := cpuTime(pid) // the caller finds out that one has died
			sum += t
		}
		return sum
	}
	for then, before := time.Now(), used(); then.Before(until); {
		time.Sleep(step)
		now, after := time.Now(), used()
		if after-before > step.Seconds()/10 {
			seconds += now.Sub(then).Seconds()
		}
		then, before = now, after
	}
	return seconds
}

// A footprint is a process's memory, in bytes.
type footprint struct {
	resident, peakResident float64
	// anonymous is the resident part that no file backs, such as the heap and stacks.
	anonymous float64
}

func memory(pid int) (footprint, error) {
	proc, err := procfs.NewProc(pid)
	if err != nil {
		return footprint{}, err
	}
	status, err := proc.NewStatus()
	return footprint{resident: float64(status.VmRSS), peakResident: float64(status.VmHWM), anonymous: float64(status.RssAnon)}, err
}

// uncache drops a program's file from the page cache, as a reboot does. The kernel maps more of a file that was
// just written than of one that was read from disk, so a new build would otherwise not be like its peer.
func (s *session) uncache(program string) {
	file, err := os.Open(program)
	s.check(err)
	defer file.Close()
	_ = file.Sync() // only pages that are on disk can be dropped, as all are on a read-only file system
	s.check(unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED))
}

// A cost is what one run of a command took, in seconds and bytes.
type cost struct{ wall, cpu, peak float64 }

// timed runs a command to its end and returns its cost and its stdout.
func (s *session) timed(program string, args ...string) (cost, []byte) {
	var stdout bytes.Buffer
	cmd := exec.CommandContext(s.ctx, program, args...)
	cmd.Stdout = &stdout
	start := time.Now()
	p := testrig.StartCmd(s, cmd)
	var c cost
	for p.Running() {
		used, _ := memory(p.Pid()) // it may have just exited
		c.peak = max(c.peak, used.peakResident)
		time.Sleep(2 * time.Millisecond)
	}
	c.wall = time.Since(start).Seconds()
	s.check(p.Wait())
	c.cpu = (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()

	// A child's rusage starts from its parent's peak, so it is exact only where it is above that.
	parent, err := memory(os.Getpid())
	s.check(err)
	if peak := float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) * 1024; peak > parent.peakResident {
		c.peak = peak
	}
	return c, stdout.Bytes()
}

func cpuModel() string {
	text, _ := os.ReadFile("/proc/cpuinfo")
	if m := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(text); m != nil {
		return string(m[1])
	}
	return "unknown CPU"
}
