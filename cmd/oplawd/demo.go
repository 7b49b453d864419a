package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/alecthomas/kingpin/v2"

	"github.com/oplawd/oplawd/cmd/oplawd/internal/demo"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/demoload"
)

const demoHelp = `It starts a small real service on loopback, raises real load on it in steps, and watches it with
the ordinary daemon. The capacity predicted from light load is then compared with the measured one. The cpu
scenario fills every core, and the disk scenario a disk, for about twenty seconds: keep them off production hosts.
The shop scenario has three services, and the bottleneck is two calls downstream of the first.
The lock scenario has a lock that no metric shows, and oplawd finds it in the access log at half load.

Examples:
  oplawd demo
  oplawd demo --scenario shop
  oplawd demo --scenario lock --stay 10m`

const minDemoStep = time.Second

type demoFlags struct {
	scenario     *string
	address, dir string
	step, stay   time.Duration
	serve        bool
}

func demoCommand(app *kingpin.Application) subcommand {
	clause := app.Command("demo", "See it work in a minute, on a real service under rising load.").HelpLong(demoHelp)
	var names []string
	for _, s := range demoload.Scenarios() {
		names = append(names, s.Name)
	}
	f := &demoFlags{scenario: choiceFlag(clause.Flag("scenario", "Which bottleneck the service has.").Default(names[0]), names...)}
	onDurationFlag(clause.Flag("step", "Length of each step of the ramp.").Default("6s"), func(d time.Duration) { f.step = d })
	onDurationFlag(clause.Flag("stay", "How long the page stays up after the ramp.").Default("0s"), func(d time.Duration) { f.stay = d })
	clause.Flag("dir", "Folder for the disk scenario's 128 MiB scratch file.").PlaceHolder("DIR").Default("/var/tmp").StringVar(&f.dir)
	clause.Flag("web.listen-address", "Address of the page; port 0 picks a free one.").PlaceHolder("HOST:PORT").Default("127.0.0.1:0").StringVar(&f.address)
	clause.Flag("serve", "Be the service.").Hidden().BoolVar(&f.serve)
	return subcommand{clause, f.run}
}

func (f *demoFlags) run(ctx context.Context, s streams) error {
	if f.serve {
		return demoload.Serve(s.in, s.out)
	}
	if f.step < minDemoStep {
		return usagef("--step: want at least %v, or there is too little to learn from", minDemoStep)
	}
	err := f.show(ctx, s)
	if ctx.Err() != nil {
		return nil //nolint:nilerr // stopped on request, which is no failure
	}
	return err
}

func (f *demoFlags) show(ctx context.Context, s streams) error {
	scenario, _ := demoload.FindScenario(*f.scenario) // The flag allows only their names.
	scenario.Components[0].Workload.Dir = f.dir
	if scenario.Limit == collect.Unmeasured { // only single requests show it
		scenario.Components[0].Workload.AccessLog = filepath.Join(os.TempDir(), "oplawd-demo-"+rand.Text()+".log")
	}
	self, err := os.Executable()
	if err != nil {
		return fmt.Errorf("finding this program, to run it as the service: %w", err)
	}
	services, err := demoload.Deploy(ctx, scenario.Components, self, "demo", "--serve")
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", f.address)
	if err != nil {
		return errors.Join(fmt.Errorf("%w; choose another address with --web.listen-address", err), services.Close())
	}
	err = demo.Show{Scenario: scenario, Services: services, Listener: listener, Step: f.step, Stay: f.stay, Out: s.out}.Run(ctx)
	return errors.Join(err, services.Close())
}
