// Package demo ramps load on a small real service while the daemon watches, and tells what it sees.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/cmd/oplawd/internal/daemon"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/demoload"
)

// A Show ramps load on a service while the ordinary daemon watches, and narrates.
type Show struct {
	Scenario demoload.Scenario
	Services demoload.Deployment
	// Listener serves the daemon's page, and is closed at the end.
	Listener net.Listener
	// Step is the length of each step. The daemon's timing is scaled to it.
	Step time.Duration
	// Stay is how long the page is still served after the ramp, under half load.
	Stay time.Duration
	Out  io.Writer
}

// Run returns when the show is over or ctx ends.
func (s Show) Run(ctx context.Context) error {
	defer s.Listener.Close() //nolint:errcheck // the daemon may have closed it
	steps := closedRamp
	if s.accessLog() != "" {
		steps = openRamp
	}
	n := narrator{out: s.Out, scenario: s.Scenario, isOpen: steps.isOpen}
	n.opening(s.Services[0].URL, steps.usualLength(s.Step))
	g := demoload.NewGenerator(s.Services.FrontDoor())
	defer g.Close()
	// The daemon starts after this, so all it has seen when it predicts is light load.
	c, err := demoload.Calibrate(ctx, g, min(s.Step/2, 5*time.Second), 0)
	if err != nil {
		return fmt.Errorf("trying the service: %w", err)
	}
	think := thinkTime(c)
	d, err := daemon.New(s.config(think), zap.NewNop(), daemon.Web{Listener: s.Listener})
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	ended := make(chan error, 1)
	go func() { ended <- d.Run(ctx); stop() }()

	n.page(s.Listener.Addr().String(), think)
	err = s.climb(ctx, steps, c, g, d, &n)
	if err == nil {
		n.closing(s.Stay)
		g.Set(steps.load(c, halfLoad))
		demoload.Sleep(ctx, s.Stay)
	}
	stop()
	return errors.Join(<-ended, err, n.err)
}

// climb goes through the steps of the ramp.
func (s Show) climb(ctx context.Context, steps ramp, c demoload.Calibration, g *demoload.Generator, d *daemon.Daemon, n *narrator) error {
	for i := 0; i < len(steps.shares); i++ {
		share := steps.shares[i]
		load := steps.load(c, share)
		g.Set(load)
		r := g.Measure(ctx, s.Step)
		if err := errors.Join(ctx.Err(), r.Err); err != nil {
			return err
		}
		report := d.Report()
		system := find(report, s.Services[0].Component)
		n.step(load, r, system)
		switch n.tellAlerts(report); {
		case i == 0:
			n.warnIfBusy(system)
		case share == halfLoad && steps.moreAtHalf > 0 && !showsQueue(system):
			steps.moreAtHalf -= s.Step
			i--
		case share >= halfLoad && share < 1:
			n.predict(system)
		}
	}
	return nil
}

func (s Show) accessLog() string { return s.Scenario.Components[0].Workload.AccessLog }

func (s Show) config(think time.Duration) config.Config {
	cfg := config.Default()
	cfg.Interval = min(s.Step/6, cfg.Interval)
	cfg.Window = min(s.Step*2/3, cfg.Window)
	cfg.Alerts.For = min(s.Step/3, cfg.Alerts.For)
	if s.accessLog() != "" {
		cfg.AccessLogs = []config.AccessLog{{Path: s.accessLog(), Name: s.Services[0].Component}}
		cfg.Host.Disabled = true // the log alone shows the lock
		return cfg
	}
	if len(s.Services) == 1 {
		cfg.ThinkTime = &think
		cfg.Scrape = []config.Target{{URL: s.Services[0].MetricsURL(), Name: s.Services[0].Component}}
		return cfg
	}
	cfg.Host.Disabled = true // the processes stand for machines of their own
	for _, r := range s.Services {
		cfg.Scrape = append(cfg.Scrape, config.Target{URL: r.MetricsURL(), Name: r.Name, Labels: map[string]string{"job": r.Component}})
	}
	for _, c := range s.Scenario.Components {
		cfg.Systems = append(cfg.Systems, config.System{Name: c.Name, Match: config.Match{"job": c.Name}})
	}
	cfg.Systems[0].ThinkTime = &think // only the front door has users
	return cfg
}

// find returns the system of that name, in which everything is unknown if it is not there yet.
func find(r analyze.Report, name string) analyze.System {
	for _, s := range r.Systems {
		if s.Name == name {
			return s
		}
	}
	return analyze.System{}
}
