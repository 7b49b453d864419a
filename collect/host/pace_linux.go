package host

import (
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// A pace keeps a recurring job to a share of one core, however large the host, by pausing in proportion to its cost.
type pace struct {
	last time.Time
	cost time.Duration
}

// pause returns the time between runs at a share of a core.
func (p *pace) pause(share float64) time.Duration { return time.Duration(float64(p.cost) / share) }

// due reports whether the job may run again, at a share of a core and with a least pause.
func (p *pace) due(now time.Time, share float64, least time.Duration) bool {
	return now.Sub(p.last) >= max(least, p.pause(share))
}

// run does the job and notes its CPU time, which unlike the clock's does not grow when the host is saturated.
func (p *pace) run(now time.Time, job func()) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	before := threadTime()
	job()
	p.last, p.cost = now, threadTime()-before
}

// threadTime returns the calling thread's CPU time, or the clock's where a sandbox has none.
func threadTime() time.Duration {
	var t unix.Timespec
	if unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &t) != nil {
		return time.Duration(time.Now().UnixNano())
	}
	return time.Duration(t.Nano())
}
