//go:build !linux

package daemon

import "time"

var origin = time.Now()

// clocks returns Go's monotonic clock, and zero for the clock that counts time spent suspended.
// It counts from the wall clock at start, so that it seems to carry on across a restart.
func clocks() (monotonic, uptime time.Duration) {
	return time.Duration(origin.UnixNano()) + time.Since(origin), 0
}
