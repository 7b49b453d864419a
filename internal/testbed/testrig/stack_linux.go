package testrig

import (
	"crypto/sha256"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"syscall"
)

//go:embed stacks
var stackFiles embed.FS

// nobody is the user whom the servers of a stack run as, when the test is root's.
const nobody = 65534

// A Stack is ordinary servers that are running, set up as a newcomer to oplawd would have them.
type Stack struct {
	// URL is where requests go, with /work after it.
	URL string
	// Flags are all that oplawd is told: where to scrape, or which log to follow.
	Flags []string
}

// A site is the folder of one stack, which holds the applications and is open to its servers' user.
type site struct {
	t   T
	dir string
}

// OpenDir returns a temporary folder that, unlike t.TempDir, any user may read and write.
func OpenDir(t T) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "oplawd-open")
	if err == nil {
		t.Cleanup(func() { _ = os.RemoveAll(dir) }) // a leftover is no failure of the test
		err = os.Chmod(dir, 0o777)                  //nolint:gosec // the point of it
	}
	check(t, err)
	return dir
}

func check(t T, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func applications(t T) fs.FS {
	files, err := fs.Sub(stackFiles, "stacks")
	check(t, err)
	return files
}

func newSite(t T) site {
	t.Helper()
	s := site{t, OpenDir(t)}
	check(t, os.CopyFS(s.dir, applications(t)))
	return s
}

func (s site) path(name string) string { return filepath.Join(s.dir, name) }

// write makes a file and returns its path.
func (s site) write(name, format string, args ...any) string {
	check(s.t, os.MkdirAll(filepath.Dir(s.path(name)), 0o755)) //nolint:gosec // for the servers' user
	check(s.t, os.WriteFile(s.path(name), fmt.Appendf(nil, format, args...), 0o644))
	return s.path(name)
}

func (s site) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), "HOME="+s.dir, "PYTHONDONTWRITEBYTECODE=1")
	if os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	return cmd
}

func (s site) start(env []string, program string, args ...string) *Process {
	cmd := s.command(program, args...)
	cmd.Env = append(cmd.Env, env...)
	return StartCmd(s.t, cmd)
}

// ready waits for the stack at an address to answer.
func (s site) ready(addr string, flags ...string) Stack {
	s.t.Helper()
	WaitUntil(s.t, Patience, "the stack to answer", func() error {
		_, err := Get("http://" + addr + "/work")
		return err
	})
	return Stack{"http://" + addr, flags}
}

func (s site) scraped(addr string) Stack { return s.ready(addr, "--scrape", "http://"+addr+"/metrics") }

func portOf(addr string) string {
	_, port, _ := net.SplitHostPort(addr) // FreeAddr made it
	return port
}

// needFile is Need for a package that installs no program.
func needFile(t T, pattern string) string {
	t.Helper()
	found, _ := filepath.Glob(pattern) // the patterns are constants
	if len(found) == 0 {
		lack(t, pattern+" is not installed")
	}
	return found[0]
}

// nodeModules returns a folder with the locked npm packages, which it installs once for each version of the lock.
func nodeModules(t T) string {
	t.Helper()
	lock, err := fs.ReadFile(applications(t), "package-lock.json")
	check(t, err)
	dir := filepath.Join(os.TempDir(), fmt.Sprintf("oplawd-npm-%d-%.6x", os.Geteuid(), sha256.Sum256(lock)))
	if _, err := os.Stat(dir + "/node_modules/express"); err == nil {
		return dir + "/node_modules"
	}
	fresh := newSite(t)
	install := exec.Command(Need(t, "npm"), "ci", "--ignore-scripts", "--no-audit", "--no-fund")
	install.Dir = fresh.dir
	if out, err := install.CombinedOutput(); err != nil {
		lack(t, fmt.Sprintf("npm ci failed: %v\n%s", err, out))
	}
	check(t, errors.Join(os.Chmod(fresh.dir, 0o755), os.RemoveAll(dir), os.Rename(fresh.dir, dir))) //nolint:gosec // for the servers' user
	return dir + "/node_modules"
}

// LimitedGroup makes a cgroup with a CPU quota, and returns its name and a way to move a process there. Call it before
// starting that process, so that the group is removed after it. The test is skipped where cgroups cannot be made.
func LimitedGroup(t T, prefix string, cores float64) (name string, enter func(pid int)) {
	t.Helper()
	const base, period = "/sys/fs/cgroup/", 100000
	name = fmt.Sprintf("%s-%d.service", prefix, os.Getpid())
	dirs, file, quota := []string{base + name}, "/cpu.max", fmt.Sprint(int(cores*period), " ", period)
	if _, err := os.Stat(base + "cgroup.controllers"); err != nil {
		dirs, file, quota = []string{base + "cpu/" + name, base + "cpuacct/" + name}, "/cpu.cfs_quota_us", strconv.Itoa(int(cores*period))
	}
	for _, dir := range dirs {
		if err := os.Mkdir(dir, 0o755); err != nil && !errors.Is(err, fs.ErrExist) { //nolint:gosec // oplawd reads it as another user
			t.Skipf("cannot make a cgroup: %v", err)
		}
		t.Cleanup(func() {
			if err := os.Remove(dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
				t.Logf("%v", err)
			}
		})
	}
	if err := os.WriteFile(dirs[0]+file, []byte(quota), 0o644); err != nil {
		t.Skipf("cannot set a CPU quota: %v", err)
	}
	return name, func(pid int) {
		for _, dir := range dirs {
			check(t, os.WriteFile(dir+"/cgroup.procs", []byte(strconv.Itoa(pid)), 0o644))
		}
	}
}
