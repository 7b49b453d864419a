package logtest

import (
	"bufio"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// BesideMawk times oplawd analyze on a generated file beside mawk with the given arguments, and reports
// the ratios of their elapsed and CPU times, and oplawd's peak memory.
func BesideMawk(b *testing.B, lines int, generate func(w io.Writer), mawkArgs ...string) {
	mawk, oplawd := testrig.Need(b, "mawk"), testrig.Binary(b)
	path := filepath.Join(b.TempDir(), "requests.log")
	file, err := os.Create(path)
	if err != nil {
		b.Fatal(err)
	}
	defer file.Close()
	w := bufio.NewWriterSize(file, 1<<20)
	generate(w)
	if err := w.Flush(); err != nil {
		b.Fatal(err)
	}
	var own, peer cost
	for b.Loop() {
		own.add(b, exec.Command(oplawd, "analyze", "--format", "json", path))
		b.StopTimer()
		peer.add(b, exec.Command(mawk, append(mawkArgs, path)...))
		b.StartTimer()
	}
	b.ReportMetric(float64(own.elapsed)/float64(lines*b.N), "ns/line")
	b.ReportMetric(float64(own.elapsed)/float64(peer.elapsed), "time/mawk")
	b.ReportMetric(float64(own.cpu)/float64(peer.cpu), "cpu/mawk")
	if runtime.GOOS == "linux" {
		b.ReportMetric(own.peakKiB*1024/1e6, "peak-MB")
	}
}

type cost struct {
	elapsed, cpu time.Duration
	peakKiB      float64
}

func (c *cost) add(b *testing.B, cmd *exec.Cmd) {
	start := time.Now()
	if err := cmd.Start(); err != nil {
		b.Fatal(err)
	}
	done := make(chan error)
	go func() { done <- cmd.Wait() }()
	// The peak in the exit status would include that of this process, from before the exec.
	for tick := time.Tick(10 * time.Millisecond); ; {
		select {
		case <-tick:
			status, _ := os.ReadFile("/proc/" + strconv.Itoa(cmd.Process.Pid) + "/status")
			_, peak, _ := strings.Cut(string(status), "VmHWM:")
			peak, _, _ = strings.Cut(peak, "kB")
			kib, _ := strconv.ParseFloat(strings.TrimSpace(peak), 64)
			c.peakKiB = max(c.peakKiB, kib)
		case err := <-done:
			if err != nil {
				b.Fatalf("%v: %v", cmd, err)
			}
			c.elapsed += time.Since(start)
			c.cpu += cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
			return
		}
	}
}
