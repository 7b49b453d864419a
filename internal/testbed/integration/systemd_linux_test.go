package integration

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// A booted system is a systemd in namespaces of the test's own, with a loopback that nothing outside shares.
type booted struct{ init *testrig.Process }

// newCgroup returns an empty cgroup under the test's own, and removes it afterwards.
func newCgroup(t *testing.T) *os.File {
	t.Helper()
	_, own, _ := strings.Cut(readFile(t, "/proc/self/cgroup"), "0::")
	for _, mount := range []string{"/sys/fs/cgroup", "/sys/fs/cgroup/unified"} {
		var stat unix.Statfs_t
		if unix.Statfs(mount, &stat) != nil || stat.Type != unix.CGROUP2_SUPER_MAGIC {
			continue
		}
		path, err := os.MkdirTemp(filepath.Join(mount, strings.TrimSpace(own)), "oplawd-test-")
		if err != nil {
			t.Skipf("systemd needs a cgroup of its own: %v", err)
		}
		t.Cleanup(func() { eventually(t, "the cgroup to be removed", func() error { return removeCgroup(path) }) })
		folder, err := os.Open(path)
		must(t, err)
		t.Cleanup(func() { folder.Close() })
		return folder
	}
	t.Skip("systemd needs a cgroup of its own, and there is no cgroup v2")
	return nil
}

func removeCgroup(path string) error {
	var folders []string
	err := filepath.WalkDir(path, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			folders = append(folders, path)
		}
		return err
	})
	for _, folder := range slices.Backward(folders) {
		err = errors.Join(err, os.Remove(folder))
	}
	return err
}

// boot installs a package in a throwaway system, and starts that with some further units.
func boot(t *testing.T, deb string, units ...string) booted {
	t.Helper()
	const namespaces = unix.CLONE_NEWNS | unix.CLONE_NEWPID | unix.CLONE_NEWNET | unix.CLONE_NEWUTS | unix.CLONE_NEWIPC | unix.CLONE_NEWCGROUP
	attributes := syscall.SysProcAttr{Cloneflags: namespaces, UseCgroupFD: true, CgroupFD: int(newCgroup(t).Fd()), Setsid: true}
	probe := exec.Command("true")
	probe.SysProcAttr = new(attributes)
	if err := probe.Run(); err != nil {
		t.Skipf("cannot make namespaces: %v", err)
	}
	cmd := exec.Command("sh", append([]string{"testdata/boot.sh", t.TempDir(), deb}, units...)...)
	cmd.SysProcAttr, cmd.Env = &attributes, []string{"PATH=/usr/sbin:/usr/bin"}
	b := booted{testrig.StartCmd(t, cmd)}
	t.Cleanup(func() {
		if t.Failed() {
			journal, _ := b.try("journalctl", "--no-pager", "--lines=60")
			t.Logf("the journal:\n%s", journal)
		}
		b.init.Kill() // the kernel then ends everything in its PID namespace
	})
	// Until then the process is still the script's, and may see the files outside.
	eventually(t, "systemd to start", func() error {
		if !b.init.Running() {
			t.Fatalf("the system did not boot: %v", b.init.Wait())
		}
		if name := readFile(t, fmt.Sprintf("/proc/%d/comm", b.init.Pid())); name != "systemd\n" {
			return fmt.Errorf("the first process is %s", name)
		}
		return nil
	})
	return b
}

// try runs a command in the system.
func (b booted) try(args ...string) (string, error) {
	cmd := exec.Command("nsenter", append([]string{"--target", strconv.Itoa(b.init.Pid()), "--all", "--root", "--wd"}, args...)...)
	cmd.Env = []string{"PATH=/usr/sbin:/usr/bin"}
	out, err := cmd.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s: %w: %s", strings.Join(args, " "), err, out)
	}
	return string(out), err
}

// report returns the report that a command in the system prints, if it has the CPU's utilisation.
func (b booted) report(args ...string) (report analyze.Report, err error) {
	text, err := b.try(args...)
	if err == nil {
		err = json.Unmarshal([]byte(text), &report)
	}
	if err == nil && !measuresCPU(report) {
		err = fmt.Errorf("the CPU's utilisation is unknown in %s", text)
	}
	return report, err
}

// shopUnit is another user's pool of three workers, and visitorsUnit keeps it in use for a few minutes at most.
const (
	shopUnit     = "[Service]\nDynamicUser=yes\nExecStart=/usr/bin/gunicorn --workers 3 --bind 127.0.0.1:8000 wsgiref.simple_server:demo_app\n"
	visitorsUnit = "[Service]\nRestart=on-failure\nRestartSec=1\nExecStart=/usr/bin/curl --silent --fail-early --rate 100/s http://127.0.0.1:8000/?[1-20000]\nStandardOutput=null\n"
)

func TestLiveThePackageRunsUnderARealSystemd(t *testing.T) {
	if os.Geteuid() != 0 {
		t.Skip("booting systemd needs root")
	}
	for _, tool := range []string{"systemd", "dpkg", "nfpm", "nsenter", "setpriv", "curl", "gunicorn"} {
		testrig.Need(t, tool)
	}
	dist := t.TempDir()
	runMake(t, testrig.Root(t), "package", "DIST="+dist, "VERSION=1.2.3")
	debs, _ := filepath.Glob(filepath.Join(dist, "*.deb"))
	system := boot(t, debs[0], testrig.WriteFile(t, "shop.service", shopUnit), testrig.WriteFile(t, "visitors.service", visitorsUnit))
	run := func(args ...string) string {
		t.Helper()
		out, err := system.try(args...)
		must(t, err)
		return strings.TrimSpace(out)
	}
	served := func() (analyze.Report, error) {
		return system.report("curl", "-fsS", "http://127.0.0.1:10961/api/v1/report")
	}

	eventually(t, "the service to serve", func() error { _, err := served(); return err })
	status := run("cat", "/proc/"+run("systemctl", "show", "--value", "--property=MainPID", "oplawd")+"/status")
	for _, confined := range []string{"CapBnd:\t0000000000000000", "NoNewPrivs:\t1", "Seccomp:\t2"} {
		if !strings.Contains(status, confined) || strings.Contains(status, "Uid:\t0\t") {
			t.Errorf("the sandbox is not in force, for lack of %q:\n%s", confined, status)
		}
	}

	eventually(t, "the workers to be discovered", func() error {
		report, err := served()
		for _, s := range report.Systems {
			if slices.ContainsFunc(s.Stations, func(st analyze.Station) bool { return st.Kind == collect.Pool && st.Servers.Or(0) == 3 }) {
				return nil
			}
		}
		return fmt.Errorf("there is no pool of 3 in %+v: %w", report, err)
	})

	run("systemctl", "reload", "oplawd")
	eventually(t, "the reload", func() error {
		if journal := run("journalctl", "--unit=oplawd"); !strings.Contains(journal, "Config reloaded") {
			return errors.New(journal)
		}
		return nil
	})
	run("systemctl", "stop", "oplawd")
	if _, err := system.report("oplawd", "analyze", "--format=json", "/var/lib/oplawd"); err != nil {
		t.Errorf("the recording: %v", err)
	}
	run("test", "-s", "/var/lib/oplawd/oplawd-state.json.gz")
	if journal := run("journalctl", "--unit=oplawd"); strings.Contains(journal, "WARN") || strings.Contains(journal, "ERROR") || strings.Contains(journal, "Failed") {
		t.Errorf("the journal has:\n%s", journal)
	}
}
