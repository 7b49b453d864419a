package host

import (
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

// cpuLines makes a stat file. The columns are user nice system idle iowait irq softirq steal guest guest_nice.
func cpuLines(lines ...string) files {
	return files{"proc/stat": "cpu  0 0 0 0 0 0 0 0 0 0\n" + strings.Join(lines, "\n") + "\nctxt 5\n"}
}

func TestCPUUtilization(t *testing.T) {
	for name, c := range map[string]struct {
		reads       []string
		utilization float64
	}{
		"every kind of work counts": {[]string{"0 0 0 0 0 0 0 0 0 0", "10 5 15 40 20 4 6 0 0 0"}, 0.4},
		"guest time counts once":    {[]string{"0 0 0 0 0 0 0 0 0 0", "50 0 0 50 0 0 0 0 50 0"}, 0.5},
		"iowait falls by a tick":    {[]string{"0 0 0 900 50000 0 0 0 0 0", "25 0 0 976 49999 0 0 0 0 0"}, 0.25},
		"steal swings": {[]string{
			"0 0 0 0 0 0 0 900000000 0 0", "10 0 0 90 0 0 0 100000000 0 0", "20 0 0 180 0 0 0 900000000 0 0",
		}, 0.1},
		"an old kernel has no guest columns": {[]string{"0 0 0 0 0 0 0 0", "30 0 0 70 0 0 0 0"}, 0.3},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, nil)
			for _, line := range c.reads {
				f.step(cpuLines("cpu0 " + line))
			}
			f.want("U", f.station("cpu").Utilization, c.utilization)
		})
	}
}

func TestStealIsNotWork(t *testing.T) {
	f := newFixture(t, nil).step(cpuLines("cpu0 0 0 0 0 0 0 0 0 0 0")).step(cpuLines("cpu0 30 0 0 50 0 0 0 20 0 0"))
	f.want("busy", f.station("cpu").BusyServers, 0.3)
	f.want("steal", f.station("cpu").Steal, 0.2)
}

func TestCPUGoesOfflineAndReturnsWithLowerCounters(t *testing.T) {
	const rest = " 0 0 0 0 0 0"
	f := newFixture(t, nil)
	f.step(cpuLines("cpu0 0 0 0 0"+rest, "cpu1 9000 0 0 9000"+rest, "cpu2 0 0 0 0"+rest))
	f.step(cpuLines("cpu0 50 0 0 50"+rest, "cpu1 9050 0 0 9050"+rest, "cpu2 50 0 0 50"+rest))
	f.step(cpuLines("cpu0 100 0 0 100"+rest, "cpu2 100 0 0 100"+rest))
	f.step(cpuLines("cpu0 150 0 0 150"+rest, "cpu2 150 0 0 150"+rest))
	f.step(cpuLines("cpu0 200 0 0 200"+rest, "cpu1 9050 0 0 20"+rest, "cpu2 200 0 0 200"+rest))
	f.step(cpuLines("cpu0 250 0 0 250"+rest, "cpu1 9100 0 0 70"+rest, "cpu2 250 0 0 250"+rest))
	f.want("U", f.station("cpu").Utilization, 0.5)
	f.wantCaveat("cpu-count-changed")
}

func TestRunQueueLeavesOutTheReader(t *testing.T) {
	f := newFixture(t, files{"proc/stat": stat(2, 0, 0) + "procs_running 6\n"}).step(nil)
	f.want("from stat", f.value("cpu", collect.Queued), 5)
	f.step(files{"proc/loadavg": "0.20 0.18 0.12 3/80 11206\n"})
	f.want("from loadavg", f.value("cpu", collect.Queued), 2)
}

func TestPressure(t *testing.T) {
	t.Run("with no full line", func(t *testing.T) {
		f := newFixture(t, files{"proc/pressure/cpu": "some avg10=8.17 avg60=25.48 avg300=26.77 total=1500000\n"}).step(nil)
		f.want("pressure", f.value("cpu", collect.Pressure), 1.5)
	})
	t.Run("a file that cannot be read is said once", func(t *testing.T) {
		f := newFixture(t, files{"proc/pressure/cpu/": ""}).step(nil)
		if !strings.Contains(f.notes["pressure-unavailable"], "psi=1") {
			t.Errorf("notes = %v", f.notes)
		}
		if f.step(nil); len(f.last.Notes) != 0 {
			t.Errorf("said again: %v", f.last.Notes)
		}
		f.want("busy", f.value("cpu", collect.Busy), 0)
	})
}

func TestHardware(t *testing.T) {
	const dir, freq = "sys/devices/system/cpu/", "sys/devices/system/cpu/cpu0/cpufreq/scaling_"
	const siblings = dir + "cpu0/topology/thread_siblings_list"
	for name, c := range map[string]struct {
		files   files
		threads int
		scaling bool
	}{
		"a virtual machine": {files{dir + "smt/active": "0\n"}, 1, false},
		"hyper-threads":     {files{dir + "smt/active": "1\n", freq + "governor": "performance\n"}, 2, false},
		"an old kernel":     {files{siblings: "0,4\n"}, 2, false},
		"eight threads":     {files{dir + "smt/active": "1\n", siblings: "0-7\n"}, 8, false},
		"a governor":        {files{freq + "governor": "powersave\n", freq + "min_freq": "800000", freq + "max_freq": "4000000"}, 0, true},
		"a pinned governor": {files{freq + "governor": "ondemand\n", freq + "min_freq": "2000000", freq + "max_freq": "2000000"}, 0, false},
	} {
		t.Run(name, func(t *testing.T) {
			if got := newFixture(t, c.files).step(nil).last.Hardware; got != (collect.Hardware{ThreadsPerCore: c.threads, FrequencyScaling: c.scaling}) {
				t.Errorf("got %+v", got)
			}
		})
	}
}
