//go:build unix

package e2e

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// A scene is a daemon that watches a lightly loaded service and a saturated one. Whatever befalls it,
// the first must raise no knee alert, the second's must not resolve, and no figure may spike.
type scene struct {
	*agent
	light, heavy *service
	config       string
	stopWatching func()
}

func startScene(t *testing.T, flags ...string) *scene {
	t.Helper()
	s := &scene{light: startService(t, lightLoad), heavy: startService(t, heavyLoad)}
	s.config = "scrape:\n" + s.light.target("light") + s.heavy.target("heavy")
	s.agent = startAgent(t, s.config, flags...)
	s.waitFor("light", "measured", measured)
	s.waitFor("heavy", "past the knee", pastKnee)

	ctx, cancel := context.WithCancel(t.Context())
	var watcher sync.WaitGroup
	watcher.Go(func() { watch(ctx, t, s.URL) })
	s.stopWatching = func() { cancel(); watcher.Wait() }
	t.Cleanup(s.stopWatching)
	return s
}

// watch looks at about every report. One that cannot be had, from a stopped daemon say, is no fault.
func watch(ctx context.Context, t *testing.T, url string) {
	for ctx.Err() == nil {
		if report, err := testrig.GetJSON[analyze.Report](url + "/api/v1/report"); err == nil {
			if err := impossibleIn(report); err != nil {
				t.Error(err)
				return
			}
		}
		time.Sleep(interval)
	}
}

// impossibleIn finds a figure that the services cannot have given.
func impossibleIn(report analyze.Report) error {
	for name, users := range map[string]float64{"light": lightLoad, "heavy": heavyLoad} {
		s := systemOf(report, name)
		// The requests in service at the start of a short stretch complete in it on top of the steady rate.
		// So do those of up to one interval more, since a scrape may be answered that long after its time.
		inService := min(users, poolSize)
		steady := inService / poolHold.Seconds()
		most := 1.25*steady + (inService+steady*interval.Seconds())/s.Observed.Duration.Or(1)
		if x := s.Observed.Throughput.Or(0); x < 0 || x > most {
			return fmt.Errorf("spike: %s completes %g a second over %v s, where %g is the most", name, x, s.Observed.Duration, most)
		}
		if x := s.Capacity.MaxThroughput.Or(capacity); s.Observed.Duration.Or(0) > 1 && (x > 1.5*capacity || x < capacity/2) {
			return fmt.Errorf("spike: %s has a capacity of %g, not %g: %s", name, x, capacity, s.Summary)
		}
	}
	return nil
}

func (s *scene) setFault(f fault) {
	for _, service := range []*service{s.light, s.heavy} {
		if f == nil {
			service.fault.Store(nil)
		} else {
			service.fault.Store(&f)
		}
	}
}

// waitForScrapes returns once the daemon has ended a scrape of each service that it began d past the present.
// Unlike waitForData, it serves while the scrapes give no data.
func (s *scene) waitForScrapes(d time.Duration) {
	s.t.Helper()
	until := time.Now().Add(d).UnixNano()
	s.waitUntil(fmt.Sprintf("%s of scrapes", d), func() error {
		if left := until - min(s.light.endedScrape.Load(), s.heavy.endedScrape.Load()); left > 0 {
			return fmt.Errorf("they are %s short", time.Duration(left))
		}
		return nil
	})
}

// wantRecovery ends the scene, once its faults are over.
func (s *scene) wantRecovery() {
	s.t.Helper()
	s.waitForData("light", "heavy")
	s.waitFor("light", "measured again", measured)
	s.waitFor("heavy", "measured again, past the knee", func(h analyze.System) bool { return measured(h) && pastKnee(h) })
	s.stopWatching()
	s.stopCleanly()
	s.wantNoFalseAlerts()
}

func (a *agent) wantNoFalseAlerts() {
	a.t.Helper()
	for _, line := range a.logged("Alert firing") {
		if line.System != "heavy" && line.Alert != alerts.SourceDown {
			a.t.Errorf("false alert: %+v", line)
		}
	}
	if slices.ContainsFunc(a.logged("Alert resolved"), func(l logLine) bool { return l.System == "heavy" && l.Alert == alerts.PastKnee }) {
		a.t.Errorf("false resolve: %+v", a.logged("Alert"))
	}
}
