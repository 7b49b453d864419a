package daemon

import (
	"time"

	"golang.org/x/sys/unix"
)

// clocks returns the time since boot, without and with time spent suspended.
// Both carry on across a restart of the daemon.
func clocks() (monotonic, uptime time.Duration) {
	var m, b unix.Timespec
	// Neither call can fail on a kernel that Go supports.
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &m)
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &b)
	return time.Duration(m.Nano()), time.Duration(b.Nano())
}
