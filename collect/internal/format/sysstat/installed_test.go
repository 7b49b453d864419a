package sysstat

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format/formattest"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func readCommand(t *testing.T, env, program string, args ...string) formattest.Trace {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Env = append(os.Environ(), "LC_ALL=C", "TZ=UTC", env)
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v", cmd, err)
	}
	trace := read(t, string(out))
	if note := trace.Note("bad-lines"); note != "" {
		t.Errorf("%v: %s", cmd, note)
	}
	return trace
}

// The installed sysstat prints one recording in many ways, and all must be read alike.
func TestLiveInstalledSar(t *testing.T) {
	t.Parallel()
	sar, sadf := testrig.Need(t, "sar"), testrig.Need(t, "sadf")
	sa := filepath.Join(t.TempDir(), "sa")
	const iso = "S_TIME_FORMAT=ISO"
	want := readCommand(t, iso, sar, "-u", "-d", "-o", sa, "2", "1").Total("cpu", collect.Busy).PerSecond()
	for name, trace := range map[string]formattest.Trace{
		"sar -A":     readCommand(t, iso, sar, "-A", "-f", sa),
		"in colour":  readCommand(t, "S_COLORS=always", sar, "-u", "-d", "-h", "-f", sa),
		"sadf -d":    readCommand(t, iso, sadf, "-d", sa, "--", "-A"),
		"sadf -d -U": readCommand(t, iso, sadf, "-d", "-U", sa, "--", "-u", "-P", "ALL"),
		"sadf -j":    readCommand(t, iso, sadf, "-j", sa, "--", "-A"),
	} {
		// -h prints each of three shares to a tenth of a percent.
		if got := trace.Total("cpu", collect.Busy).PerSecond(); !(math.Abs(got-want) <= 0.002*trace.Total("cpu", collect.Servers).PerSecond()) {
			t.Errorf("%s: %v CPUs were busy, want %v", name, got, want)
		}
	}
}

func TestLiveInstalledIostat(t *testing.T) {
	iostat := testrig.Need(t, "iostat")
	for name, args := range map[string][]string{"text": {"-xt"}, "human": {"-xth"}, "JSON": {"-xt", "-o", "JSON"}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			trace := readCommand(t, "S_TIME_FORMAT=ISO", iostat, append(args, "2", "2")...)
			if len(trace) != 1 || trace.Total("cpu", collect.Servers).Sum == 0 {
				t.Errorf("want one interval with the CPUs, got %+v", trace)
			}
		})
	}
}
