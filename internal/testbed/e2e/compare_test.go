//go:build unix

package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/comparison"
	"github.com/oplawd/oplawd/internal/demoload"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// checkout calls cart, which calls stock. In the second run stock holds its connections three times as long.
func TestLiveCompareNamesAServiceTwoCallsDown(t *testing.T) {
	t.Parallel()
	slowed := slowShop()
	slowed[slices.IndexFunc(slowed, func(c demoload.Component) bool { return c.Name == "stock" })].Workload.PoolHold *= 3
	args := []string{"compare", "--format=json", "--fail-over=25%"}
	var agents []*agent
	var load *demoload.Generator
	for _, shop := range [][]demoload.Component{slowShop(), slowed} {
		var d demoload.Deployment
		d, load = deploy(t, shop)
		load.Set(demoload.Load{Users: 4})
		config := "scrape:\n"
		for _, r := range d {
			config += fmt.Sprintf("  - {name: %s, url: %q, labels: {job: %s}}\n", r.Name, r.MetricsURL(), r.Component)
		}
		args = append(args, t.TempDir())
		agents = append(agents, startAgent(t, config+"systems:\n  - for_each: job\n", "--record", args[len(args)-1]))
	}
	measure(t, load, demoload.Load{Users: 4}, 12*time.Second)
	for _, a := range agents {
		a.waitFor("checkout", "measured", measured)
		a.stopCleanly()
	}

	out, err := exec.Command(testrig.Binary(t), args...).Output()
	var exit *exec.ExitError
	var report comparison.Report
	if !errors.As(err, &exit) || exit.ExitCode() != 3 || json.Unmarshal(out, &report) != nil {
		t.Fatalf("want exit status 3, and got %v:\n%s", err, out)
	}
	first := report.Systems[0]
	if t.Log(first.Summary); first.Name != "checkout" || first.Cause == nil || *first.Cause != (comparison.Cause{System: "stock", Station: "db"}) {
		t.Errorf("want checkout first, slowed by stock's db:\n%s", out)
	}
}
