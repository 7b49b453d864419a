// Command recordramp records a load ramp on a real service, with the capacity that its clients measured.
// It writes NAME.light.om.gz, which stops at half of capacity, NAME.full.om.gz and NAME.truth.json,
// whose max_throughput is the best of the last three steps.
//
//	go run ./internal/testbed/recordramp -scenario pool -pool-size 16 -out ramps
//	make accuracy ARGS=ramps
//
// It needs node_exporter, a quiet machine and two minutes. The redis scenario also needs redis-server and redis_exporter.
// The pool scenario gives exact times under HikariCP's names. oplawd adds the half millisecond that HikariCP drops,
// which lowers its estimate there by 2 to 5%.
//
// The ramps of ordinary stacks are recorded by a test, as root:
//
//	go test ./internal/testbed/e2e -timeout 20m -run RecordStacks -record-stacks "$PWD/internal/testbed/accuracy/testdata/stacks"
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/demoload"
)

// serveArgument makes this program the service.
const serveArgument = "serve"

type options struct {
	scenario   demoload.Scenario
	out, name  string
	step       time.Duration
	think      time.Duration
	open, mix  bool
	background float64
	redisLoops int
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:])
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "recordramp:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, args []string) error {
	if len(args) == 1 && args[0] == serveArgument {
		return demoload.Serve(os.Stdin, os.Stdout)
	}
	// The first pass finds the scenario, whose workload is then the default of the other flags.
	o := options{scenario: demoload.Scenario{Components: make([]demoload.Component, 1)}}
	name, err := o.parse(args)
	if err != nil {
		return err
	}
	var ok bool
	if o.scenario, ok = demoload.FindScenario(name); name == "redis" {
		o.scenario = demoload.Scenario{Name: name, Limit: collect.Process, Components: make([]demoload.Component, 1)}
	} else if !ok {
		return fmt.Errorf("no scenario %q; there are cpu, pool, lock, disk, shop and redis", name)
	}
	if _, err := o.parse(args); err != nil {
		return err
	}
	if o.out == "" || o.step <= 0 || o.think < 0 || o.background < 0 {
		return errors.New("want -out DIR, a -step above 0, and no negative -think or -background")
	}
	if o.name == "" {
		o.name = name
	}
	o.mix = o.scenario.Components[0].Workload.ReportWork > 0
	return record(ctx, o)
}

func (o *options) parse(args []string) (scenario string, err error) {
	f, w := flag.NewFlagSet("recordramp", flag.ContinueOnError), &o.scenario.Components[0].Workload
	f.StringVar(&scenario, "scenario", "cpu", "cpu, pool, lock, disk, shop, or redis for a real redis-server")
	f.StringVar(&o.out, "out", "", "folder for the three files")
	f.StringVar(&o.name, "name", "", "their name (default: the scenario's)")
	f.StringVar((*string)(&o.scenario.Limit), "limit", string(o.scenario.Limit), "kind of the true bottleneck, if the flags below move it")
	f.DurationVar(&o.step, "step", 11*time.Second, "length of each of the ten steps")
	f.DurationVar(&o.think, "think", 100*time.Millisecond, "mean think time of the closed load")
	f.BoolVar(&o.open, "open", false, "send Poisson arrivals instead of a closed load")
	f.Float64Var(&o.background, "background", 0, "cores used by a job beside the service")
	f.IntVar(&o.redisLoops, "redis-loops", 50000, "turns of the Lua loop that each Redis request runs")
	f.DurationVar(&w.Work, "work", w.Work, "CPU time of a request")
	f.DurationVar(&w.ReportWork, "report-work", w.ReportWork, "CPU time of a second route, whose share moves from step to step")
	f.IntVar(&w.Workers, "workers", w.Workers, "requests that compute at once; 0 hides the queue for the CPU from the service's timer")
	f.IntVar(&w.PoolSize, "pool-size", w.PoolSize, "connections in the pool")
	f.DurationVar(&w.PoolHold, "pool-hold", w.PoolHold, "time a connection is held")
	f.IntVar(&w.LockServers, "lock-servers", w.LockServers, "requests that can hold the hidden lock at once")
	f.DurationVar(&w.LockHold, "lock-hold", w.LockHold, "time the lock is held")
	f.IntVar(&w.Reads, "reads", w.Reads, "direct 1 MiB reads for each request")
	f.StringVar(&w.Dir, "dir", w.Dir, "folder for the file that is read (default /var/tmp)")
	if err = f.Parse(args); err == nil && f.NArg() > 0 {
		err = fmt.Errorf("unexpected argument %q", f.Arg(0))
	}
	return scenario, err
}
