//go:build unix

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/demoload"
)

// After the restart no request comes, so a capacity can only be from the saved state.
func TestLiveARestartHasItsCapacityAtOnce(t *testing.T) {
	t.Parallel()
	for name, stop := range map[string]func(a *agent, file string){
		"stopped": func(a *agent, file string) {
			os.Remove(file) // only what the shutdown writes may count
			a.stopCleanly()
		},
		"killed": func(a *agent, file string) {
			os.Remove(file)
			a.waitUntil("a periodic save", func() error { _, err := os.Stat(file); return err })
			a.Kill()
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir, shop := t.TempDir(), startService(t, heavyLoad)
			file := filepath.Join(dir, "oplawd-state.json.gz")
			a := startAgent(t, "scrape:\n"+shop.target("shop"), "--state.dir", dir)
			a.waitFor("shop", "past the knee", func(s analyze.System) bool { return measured(s) && pastKnee(s) })
			stop(a, file)
			shop.load.Set(demoload.Load{})
			shop.restart(t)

			a.Restart(t)
			hasData := func(s analyze.System) bool { return s.Observed.Duration.Or(0) > 0 }
			wantNear(t, "the first capacity", a.waitFor("shop", "reported", hasData).Capacity.MaxThroughput.Or(0), capacity, 0.15)
			a.stopCleanly()

			if err := os.Truncate(file, 40); err != nil {
				t.Fatal(err)
			}
			a.Restart(t)
			if s := a.waitFor("shop", "reported", hasData); s.Capacity.MaxThroughput.IsKnown() {
				t.Errorf("with a damaged file: %s", s.Summary)
			}
			_, err := os.Stat(file + ".damaged")
			if told := a.logged("The saved state is set aside"); err != nil || len(told) != 1 || !strings.Contains(told[0].Error, "damaged") {
				t.Errorf("logged %+v, and %v", told, err)
			}
		})
	}
}
