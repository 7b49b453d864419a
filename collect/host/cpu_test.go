package host

import (
	"testing"

	"github.com/shirou/gopsutil/v3/cpu"
)

func TestWindowsInterruptsCountOnce(t *testing.T) {
	times := cpu.TimesStat{User: 4, System: 2, Irq: 1}
	if windows, bsd := busySeconds(times, "windows"), busySeconds(times, "freebsd"); windows != 6 || bsd != 7 {
		t.Errorf("busy = %v on Windows and %v on FreeBSD, want 6 and 7", windows, bsd)
	}
}
