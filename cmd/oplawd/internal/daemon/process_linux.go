package daemon

import (
	"bytes"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/oplawd/oplawd/internal/exposition"
)

// describeUsage leaves out what cannot be read, as where /proc is not mounted.
func describeUsage(e *exposition.Text) {
	var cpu unix.Timespec
	if unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &cpu) == nil {
		e.Single("process_cpu_seconds_total", "Total user and system CPU time spent in seconds.", time.Duration(cpu.Nano()).Seconds())
	}
	if pages, ok := residentPages(); ok {
		e.Single("process_resident_memory_bytes", "Resident memory size in bytes.", pages*float64(os.Getpagesize()))
	}
	if n, ok := openFiles(); ok {
		e.Single("process_open_fds", "Number of open file descriptors.", float64(n))
	}
}

// residentPages reads the second field of statm: "309214 3870 2810 …".
func residentPages() (float64, bool) {
	fd, err := unix.Open("/proc/self/statm", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, false
	}
	defer unix.Close(fd)
	var line [128]byte
	n, _ := unix.Read(fd, line[:]) // A failure leaves too few fields.
	fields := bytes.Fields(line[:max(n, 0)])
	if len(fields) < 2 {
		return 0, false
	}
	pages, err := strconv.ParseFloat(string(fields[1]), 64)
	return pages, err == nil
}

func openFiles() (int64, bool) {
	// From Linux 6.2 the folder's size is the count, which saves listing it.
	if info, err := os.Stat("/proc/self/fd"); err == nil && info.Size() > 0 {
		return info.Size(), true
	}
	entries, err := os.ReadDir("/proc/self/fd")
	return int64(len(entries)) - 1, err == nil
}
