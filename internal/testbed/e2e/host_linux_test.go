package e2e

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// A madeUpHost is a procfs and a sysfs of plain files whose counters follow the clock. Its CPU,
// its disk sdb and its cgroup /app are each a fifth used.
type madeUpHost struct {
	t    *testing.T
	root string
	// plugged is when sdb and /app began to count, or nil while they are gone.
	plugged atomic.Pointer[time.Time]
}

func (h *madeUpHost) write(name, format string, args ...any) {
	path := filepath.Join(h.root, name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o750), os.WriteFile(path+"~", fmt.Appendf(nil, format, args...), 0o600), os.Rename(path+"~", path)); err != nil {
		h.t.Error(err)
	}
}

func (h *madeUpHost) update(booted time.Time) {
	ticks := time.Since(booted).Milliseconds() / 10
	h.write("proc/stat", "cpu  0 0 0 0 0 0 0 0 0 0\ncpu0 %d 0 0 %d 0 0 0 0 0 0\n", ticks/5, ticks-ticks/5)
	plugged := h.plugged.Load()
	if plugged == nil {
		h.write("proc/diskstats", "")
		os.RemoveAll(filepath.Join(h.root, "sys/fs/cgroup/app"))
		return
	}
	busy := time.Since(*plugged).Milliseconds() / 5
	h.write("proc/diskstats", "8 16 sdb %[1]d 0 %[1]d %[1]d 0 0 0 0 0 %[1]d %[1]d\n", busy)
	h.write("sys/fs/cgroup/app/cpu.max", "50000 100000\n")
	h.write("sys/fs/cgroup/app/cpu.stat", "usage_usec %d\n", busy*500)
}

func startMadeUpHost(t *testing.T) *madeUpHost {
	h, booted := &madeUpHost{t: t, root: t.TempDir()}, time.Now().Add(-time.Hour)
	h.plugged.Store(&booted)
	h.write("proc/net/dev", "Inter-|\n face |\n")
	h.write("sys/fs/cgroup/cgroup.controllers", "cpu\n")
	h.write("sys/block/sdb/size", "1000\n")
	h.update(booted)
	var clock sync.WaitGroup
	ctx, cancel := context.WithCancel(t.Context())
	clock.Go(func() {
		for ; ctx.Err() == nil; time.Sleep(interval / 10) {
			h.update(booted)
		}
	})
	t.Cleanup(func() { cancel(); clock.Wait() })
	return h
}

func TestLiveDeviceAndCgroupVanish(t *testing.T) {
	t.Parallel()
	h := startMadeUpHost(t)
	a := startAgent(t, "host: {name: box}\nstations: [{name: sdb, servers: 1}]",
		"--host", "--path.procfs", h.root+"/proc", "--path.sysfs", h.root+"/sys", "--cgroup", "/app")
	measures := func(want ...string) func(analyze.System) bool {
		return func(s analyze.System) bool {
			var names []string
			for _, station := range s.Stations {
				u, known := station.Utilization.Get()
				if u > 0.7 && s.Observed.Duration.Or(0) > 1 {
					t.Errorf("spike: %s is %g used", station.Name, u)
				}
				if known && u > 0.1 {
					names = append(names, station.Name)
				}
			}
			slices.Sort(names)
			return slices.Equal(names, want) && s.Observed.Duration.Or(0) > 0.75*window.Seconds()
		}
	}
	a.waitFor("box", "whole", measures("cgroup:/app", "cpu", "sdb"))
	h.plugged.Store(nil)
	a.waitFor("box", "down to its CPU", measures("cpu"))
	// They come back with counters far above the old ones, and are then made anew from zero.
	for _, age := range []time.Duration{24 * time.Hour, 0} {
		h.plugged.Store(new(time.Now().Add(-age)))
		whole, until := measures("cgroup:/app", "cpu", "sdb"), time.Now().Add(settled)
		a.waitFor("box", "whole again on new data", func(s analyze.System) bool { return whole(s) && s.To.After(until) })
	}
	a.stopCleanly()
	a.wantNoFalseAlerts()
}

// A limit of zero on the size of the daemon's files fails each write as a full disk does, and needs no mount.
func TestLiveRecordingDiskFills(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	s := startScene(t, "--record", dir)
	var usual unix.Rlimit
	if err := errors.Join(unix.Getrlimit(unix.RLIMIT_FSIZE, &usual), unix.Prlimit(s.Pid(), unix.RLIMIT_FSIZE, &unix.Rlimit{Max: usual.Max}, nil)); err != nil {
		t.Fatal(err)
	}
	s.waitForLog("Cannot record", 1)
	s.waitForData("light", "heavy")
	s.waitFor("light", "measured", measured)
	if s.metric("oplawd_recording_dropped_samples_total") == 0 || len(s.logged("Cannot record")) != 1 {
		t.Errorf("want the loss counted, and logged once: %+v", s.logged("Cannot record"))
	}
	if err := unix.Prlimit(s.Pid(), unix.RLIMIT_FSIZE, &usual, nil); err != nil {
		t.Fatal(err)
	}
	s.waitForLog("Recording again", 1)
	s.wantRecovery()
	if report := analyzeJSON(t, dir); !pastKnee(systemOf(report, "heavy")) || len(systemOf(report, "light").Alerts) > 0 {
		t.Errorf("the recording gives %+v and %+v", systemOf(report, "heavy").Alerts, systemOf(report, "light").Alerts)
	}
}

func TestLiveUnprivileged(t *testing.T) {
	t.Parallel()
	// Unlike t.TempDir, this folder is open to another user.
	dir, err := os.MkdirTemp("", "oplawd-unprivileged")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	binary, addr := filepath.Join(dir, "oplawd"), testrig.FreeAddr(t)
	// A copy by cp cannot be held open by a process that another test is forking.
	testrig.Run(t, exec.Command("cp", testrig.Binary(t), binary))
	cmd := exec.Command(binary, "--web.listen-address", addr, "--record", filepath.Join(dir, "recording"), "--log.format=json")
	if os.Geteuid() == 0 {
		const nobody = 65534
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
		if err := errors.Join(os.Chown(dir, nobody, nobody), os.Chmod(binary, 0o755)); err != nil {
			t.Skip("there is no other user to be:", err)
		}
	}
	cmd.Dir = dir
	a := &agent{t: t, Server: &testrig.Server{Process: testrig.StartCmd(t, cmd), URL: "http://" + addr}}
	verdict := a.waitForLog("Verdict", 1)[0]
	a.get("/-/ready")
	a.waitFor(verdict.System, "measured on its CPU", func(s analyze.System) bool {
		return slices.ContainsFunc(s.Stations, func(st analyze.Station) bool { return st.Name == "cpu" && st.Utilization.IsKnown() })
	})
	a.stopCleanly()
	if lines := append(a.logged("Source down"), a.logged("Cannot record")...); len(lines) > 0 {
		t.Errorf("it lacked a privilege: %+v", lines)
	}
}
