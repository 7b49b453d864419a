// Package testrig runs the built binary and real servers for tests. Every server listens on
// loopback only, and every process is ended when its test is.
package testrig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
)

// T is the part of testing.TB that the rig uses, so that a program can use the rig too.
type T interface {
	Helper()
	Cleanup(func())
	TempDir() string
	Failed() bool
	Fatalf(format string, args ...any)
	Skipf(format string, args ...any)
	Logf(format string, args ...any)
}

// requireTools is the environment variable that turns a missing tool or data file from a skip into a failure.
const requireTools = "OPLAWD_REQUIRE_TOOLS"

// Need returns the path of a program, under the first of its names that is installed. Without
// one it skips the test, or fails it when OPLAWD_REQUIRE_TOOLS=1.
func Need(t T, name string, otherNames ...string) string {
	t.Helper()
	for _, n := range append([]string{name}, otherNames...) {
		// Debian keeps daemons in sbin, which is not on an ordinary user's PATH.
		for _, candidate := range []string{n, "/usr/sbin/" + n} {
			if path, err := exec.LookPath(candidate); err == nil {
				return path
			}
		}
	}
	lack(t, name+" is not installed (.ci/packages lists the packages)")
	return ""
}

func lack(t T, what string) {
	t.Helper()
	if os.Getenv(requireTools) == "1" {
		t.Fatalf("%s, and %s=1 forbids skipping", what, requireTools)
	}
	t.Skipf("%s", what)
}

// findRoot looks upward from the folder in which the test started, so that t.Chdir does not matter.
var findRoot = func() func() (string, error) {
	start, err := os.Getwd()
	return sync.OnceValues(func() (string, error) {
		if err != nil {
			return "", err
		}
		for dir := start; ; dir = filepath.Dir(dir) {
			if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
				return dir, nil
			}
			if dir == filepath.Dir(dir) {
				return "", fmt.Errorf("no go.mod in or above %s; run the tests from the checkout", start)
			}
		}
	})
}()

// Root returns the folder that holds go.mod.
func Root(t T) string {
	t.Helper()
	root, err := findRoot()
	if err != nil {
		t.Fatalf("%v", err)
	}
	return root
}

// SharedData returns the path of a file or folder under ../shared/data, beside the checkout.
// That data is not part of the project, so without it the test is skipped, or fails as in Need.
func SharedData(t T, rel string) string {
	t.Helper()
	path := filepath.Join(Root(t), "..", "shared", "data", filepath.FromSlash(rel))
	if _, err := os.Stat(path); err != nil {
		lack(t, "../shared/data/"+rel+" is not beside the checkout")
	}
	return path
}

// builtBinary is the environment variable in which make names the binary that it has just built, so that not every package links its own.
const builtBinary = "OPLAWD_TEST_BINARY"

// builds holds, for each set of build flags, the function that builds once and returns the path.
var builds sync.Map

// Binary returns the path of oplawd, built once for each test process and set of flags, such as -race.
func Binary(t T, buildFlags ...string) string {
	t.Helper()
	if path := os.Getenv(builtBinary); path != "" && len(buildFlags) == 0 {
		return path
	}
	root := Root(t)
	once, _ := builds.LoadOrStore(strings.Join(buildFlags, " "),
		sync.OnceValues(func() (string, error) { return build(root, buildFlags) }))
	path, err := once.(func() (string, error))()
	if err != nil {
		t.Fatalf("%v", err)
	}
	return path
}

// build puts the binary beside the test's own, in the folder that go test removes afterwards.
func build(root string, flags []string) (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", err
	}
	dir, err := os.MkdirTemp(filepath.Dir(self), "oplawd-build-")
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "oplawd")
	if runtime.GOOS == "windows" {
		path += ".exe"
	}
	// Leaving out DWARF halves the time to link; a panic still names its lines.
	args := append([]string{"build", "-ldflags=-w", "-o", path}, flags...)
	cmd := exec.Command("go", append(args, "./cmd/oplawd")...)
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building oplawd: %w\n%s", err, out)
	}
	return path, nil
}

// WriteFile writes text to a file of that name in a new temporary folder, and returns its path.
func WriteFile(t T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatalf("%v", err)
	}
	return path
}
