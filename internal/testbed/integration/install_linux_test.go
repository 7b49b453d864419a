package integration

import (
	"encoding/json"
	"errors"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func runMake(t *testing.T, dir string, args ...string) {
	t.Helper()
	cmd := exec.Command(testrig.Need(t, "make"), args...)
	cmd.Dir = dir
	cmd.Env = append(os.Environ(), "MAKEFLAGS=") // the make that runs these tests would pass on its variables
	testrig.Run(t, cmd)
}

func TestLiveThePackageRunsTheMainJob(t *testing.T) {
	t.Parallel()
	dpkg := testrig.Need(t, "dpkg-deb")
	testrig.Need(t, "nfpm")
	dist, root := t.TempDir(), t.TempDir()
	runMake(t, testrig.Root(t), "package", "DIST="+dist, "VERSION=1.2.3")
	debs, _ := filepath.Glob(filepath.Join(dist, "oplawd_1.2.3_*.deb"))
	if len(debs) != 1 {
		t.Fatalf("make package made %q", debs)
	}
	testrig.Run(t, exec.Command(dpkg, "--raw-extract", debs[0], root))

	if conffiles := readFile(t, root+"/DEBIAN/conffiles"); !strings.Contains(conffiles, "/etc/oplawd/oplawd.yml") {
		t.Errorf("an upgrade would overwrite the config; conffiles has %q", conffiles)
	}
	if version, _ := exec.Command(root+"/usr/bin/oplawd", "--version").CombinedOutput(); !strings.Contains(string(version), "1.2.3") {
		t.Errorf("--version says %q", version)
	}
	if report := analyzeFile(t, root+"/usr/bin/oplawd", root+"/usr/share/doc/oplawd/docs/examples/shop.om.gz"); len(report.Systems) < 3 {
		t.Errorf("the manual's example has %d systems", len(report.Systems))
	}
	runMainJob(t, root, "/lib/systemd/system/oplawd.service")
}

func TestLiveMakeInstallFromAFreshCloneRunsTheMainJob(t *testing.T) {
	t.Parallel()
	git := testrig.Need(t, "git")
	if _, err := os.Stat(filepath.Join(testrig.Root(t), ".git")); err != nil {
		t.Skip("this copy of the source is not a git checkout")
	}
	clone, root := t.TempDir(), t.TempDir()
	testrig.Run(t, exec.Command(git, "clone", "--quiet", testrig.Root(t), clone))
	runMake(t, clone, "install", "DESTDIR="+root, "PREFIX=/opt/tools")

	config := root + "/opt/tools/etc/oplawd/oplawd.yml"
	edited := readFile(t, config) + "# edited\n"
	must(t, os.WriteFile(config, []byte(edited), 0o644))
	runMake(t, clone, "install", "DESTDIR="+root, "PREFIX=/opt/tools")
	if readFile(t, config) != edited {
		t.Error("a second install overwrote the config")
	}

	must(t, os.RemoveAll(clone))
	runMainJob(t, root, "/opt/tools/lib/systemd/system/oplawd.service")
}

// runMainJob runs the command line of an installed unit, with its paths moved under root.
func runMainJob(t *testing.T, root, unit string) {
	t.Helper()
	execStart := regexp.MustCompile(`(?m)^ExecStart=(.*) \$ARGS$`).FindStringSubmatch(readFile(t, root+unit))
	if execStart == nil {
		t.Fatal("the unit has no ExecStart that ends in $ARGS")
	}
	args := strings.Fields(execStart[1])
	for i := range args {
		args[i] = strings.Replace(args[i], "/", root+"/", 1)
	}
	daemon := testrig.OplawdAt(t, args[0], append(args[1:], "--interval=200ms")...)
	eventually(t, "this host's CPU in the report", func() error {
		report, err := testrig.GetJSON[analyze.Report](daemon.URL + "/api/v1/report")
		if err == nil && !measuresCPU(report) {
			return errors.New("its utilisation is unknown")
		}
		return err
	})
	if page, err := testrig.Get(daemon.URL + "/"); err != nil || !strings.Contains(page, "<html") {
		t.Errorf("the page: %v: %.200s", err, page)
	}
	must(t, daemon.Stop())

	if !measuresCPU(analyzeFile(t, args[0], root+"/var/lib/oplawd")) {
		t.Error("the replayed recording does not have the CPU")
	}
	// 7,200 requests kept the disk busy for 648 s: 0.09 s each, so 11.1 a second at most.
	table := testrig.WriteFile(t, "hour.csv", "station,T,C,B\nsystem,3600,7200,\ndisk,3600,32400,648\n")
	if got := analyzeFile(t, args[0], table).Systems[0].Capacity.MaxThroughput; math.Abs(got.Or(0)-11.11) > 0.01 {
		t.Errorf("the table's capacity is %s, want 11.11", got)
	}
}

func analyzeFile(t *testing.T, binary, path string) (report analyze.Report) {
	t.Helper()
	cmd := exec.Command(binary, "analyze", "--format=json", path)
	cmd.Dir = t.TempDir()
	must(t, json.Unmarshal([]byte(testrig.Run(t, cmd)), &report))
	if len(report.Systems) == 0 {
		t.Fatalf("found no system in %s", path)
	}
	return report
}

func measuresCPU(report analyze.Report) bool {
	return len(report.Systems) > 0 && slices.ContainsFunc(report.Systems[0].Stations,
		func(s analyze.Station) bool { return s.Name == "cpu" && s.Utilization.IsKnown() })
}

func TestLiveSystemdAcceptsTheUnitAndRatesItSafe(t *testing.T) {
	t.Parallel()
	systemdAnalyze := testrig.Need(t, "systemd-analyze")
	text := strings.Replace(readFile(t, deployPath(t, "systemd/oplawd.service")), "/usr/bin/oplawd", testrig.Binary(t), 1)
	unit := testrig.WriteFile(t, "oplawd.service", text)
	// A key that systemd does not know is only a warning, which names the file.
	if out, err := exec.Command(systemdAnalyze, "verify", "--man=no", unit).CombinedOutput(); err != nil || strings.Contains(string(out), "oplawd.service") {
		t.Errorf("systemd-analyze verify: %v\n%s", err, out)
	}
	// The exposure runs from 0 to 100; a unit with no sandbox has 96.
	testrig.Run(t, exec.Command(systemdAnalyze, "security", "--offline=true", "--threshold=20", unit))
}
