package integration

import (
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// These tests mostly wait, so they all run at once however few CPUs there are, unless -parallel is given.
func TestMain(m *testing.M) {
	if err := flag.Set("test.parallel", "16"); err != nil {
		panic(err)
	}
	m.Run()
}

func eventually(t *testing.T, what string, check func() error) {
	t.Helper()
	testrig.WaitUntil(t, testrig.Patience, what, check)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func deployPath(t *testing.T, name string) string {
	return filepath.Join(testrig.Root(t), "deploy", filepath.FromSlash(name))
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return string(text)
}

func startDaemon(t *testing.T, config string) *testrig.Server {
	t.Helper()
	return testrig.Oplawd(t, "--config.file="+testrig.WriteFile(t, "oplawd.yml", config))
}

// systemOf returns what the daemon now says of one system.
func systemOf(daemon *testrig.Server, name string) (analyze.System, error) {
	report, err := testrig.GetJSON[analyze.Report](daemon.URL + "/api/v1/report")
	if err != nil {
		return analyze.System{}, err
	}
	i := slices.IndexFunc(report.Systems, func(s analyze.System) bool { return s.Name == name })
	if i < 0 {
		return analyze.System{}, fmt.Errorf("no system %q among %d", name, len(report.Systems))
	}
	return report.Systems[i], nil
}

// awaitVerdict waits until the daemon gives a shop's throughput and capacity within 10%.
func awaitVerdict(t *testing.T, daemon *testrig.Server, name string, rate float64) {
	t.Helper()
	eventually(t, "a verdict on "+name, func() error {
		s, err := systemOf(daemon, name)
		if err != nil {
			return err
		}
		x, most := s.Observed.Throughput, s.Capacity.MaxThroughput
		if math.Abs(x.Or(0)/rate-1) > 0.1 || math.Abs(most.Or(0)/capacity-1) > 0.1 {
			return fmt.Errorf("throughput %s of %s, want %g of %g", x, most, rate, capacity)
		}
		return nil
	})
}
