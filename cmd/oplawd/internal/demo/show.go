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

// shares are the steps of the ramp, as shares of the knee.
var shares = [...]float64{0.1, 0.2, 0.35, halfLoad, 0.7, 0.85, 1, 1.4, 1.8}

// halfLoad is the step after which the prediction is taken.
const halfLoad = 0.5

// A Show ramps load on a service while the ordinary daemon watches, and narrates.
type Show struct {
	Scenario demoload.Scenario
	Services demoload.Deployment
	// Listener serves the daemon's page, and is closed at the end.
	Listener net.Listener
	// Step is the length of each of the nine steps. The daemon's timing is scaled to it.
	Step time.Duration
	// Stay is how long the page is still served after the ramp, under half load.
	Stay time.Duration
	Out  io.Writer
}

// Run returns when the show is over or ctx ends.
func (s Show) Run(ctx context.Context) error {
	defer s.Listener.Close() //nolint:errcheck // the daemon may have closed it
	n := narrator{out: s.Out, scenario: s.Scenario}
	n.opening(s.Services[0].URL, time.Duration(len(shares))*s.Step+s.Step/2)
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
	for i, share := range shares {
		load := c.Closed(share, think)
		g.Set(load)
		r := g.Measure(ctx, s.Step)
		if err = errors.Join(ctx.Err(), r.Err); err != nil {
			break
		}
		report := d.Report()
		system := find(report, s.Services[0].Component)
		n.step(load, r, system)
		switch n.tellAlerts(report); {
		case i == 0:
			n.warnIfBusy(system)
		case share >= halfLoad && share < 1:
			n.predict(system)
		}
	}
	if err == nil {
		n.closing(s.Stay)
		g.Set(c.Closed(halfLoad, think))
		demoload.Sleep(ctx, s.Stay)
	}
	stop()
	return errors.Join(<-ended, err, n.err)
}

// thinkTime puts the knee near 60 users, so that a tenth of it is still several and twice it is no crowd.
func thinkTime(c demoload.Calibration) time.Duration {
	seconds := max(60/c.Throughput, 2*c.Alone, 0.01)
	return time.Duration(seconds * float64(time.Second)).Round(10 * time.Millisecond)
}

func (s Show) config(think time.Duration) config.Config {
	cfg := config.Default()
	cfg.Interval = min(s.Step/6, cfg.Interval)
	cfg.Window = min(s.Step*2/3, cfg.Window)
	cfg.Alerts.For = min(s.Step/3, cfg.Alerts.For)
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
