//go:build linux

// Command bench measures what oplawd costs, each figure beside its peer in the same run, and
// prints one Markdown table. `make bench` runs it.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"
)

type options struct {
	binary string
	// scale multiplies every duration and every trace's size.
	scale float64
	// keepPods is a folder in which the pods section leaves its input, or empty.
	keepPods string
}

func (o options) duration(d time.Duration) time.Duration {
	return max(3*time.Second, time.Duration(float64(d)*o.scale).Round(time.Second))
}

type section struct {
	name    string
	measure func(*session)
}

var sections = []section{
	{"daemon", measureDaemon},
	{"uncompressed", measureUncompressed},
	{"big-host", measureBigHost},
	{"discovery", measureDiscovery},
	{"access-log", accessLog.measure},
	{"timed-log", timedLog.measure},
	{"following", measureFollowing},
	{"openmetrics", openMetrics.measure},
	{"pods", measurePods},
	{"jmeter", jmeter.measure},
	{"recording", recorded.measure},
	{"intervals", measureIntervals},
	{"call-graph", measureCallGraph},
	{"scrape", measureScrape},
	{"queueing", measureQueueing},
	{"fleet", measureFleet},
	{"cluster", measureCluster},
	{"objective", measureObjective},
	{"churn", measureChurn},
	{"weeks", measureWeeks},
}

func main() {
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	var o options
	flag.StringVar(&o.binary, "binary", "bin/oplawd", "the oplawd to measure")
	flag.Float64Var(&o.scale, "scale", 1, "multiplies durations and sizes; at 1 a run takes about half an hour and 6 GB under $TMPDIR")
	flag.StringVar(&o.keepPods, "keep-pods", "", "a `folder` in which the pods section leaves its files and config, for profiling")
	only := flag.String("only", strings.Join(names, ","), "the sections to run")
	flag.Parse()
	chosen := strings.Split(*only, ",")
	unknown := slices.ContainsFunc(chosen, func(name string) bool { return !slices.Contains(names, name) })
	var err error
	if o.binary, err = filepath.Abs(o.binary); err != nil || unknown || o.scale <= 0 || flag.NArg() > 0 {
		flag.Usage()
		os.Exit(2)
	}
	os.Exit(run(o, chosen))
}

// run fails if a section could not be measured. A missed target is only marked: timings vary.
func run(o options, chosen []string) (exitCode int) {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	var rows []row
	for _, sec := range sections {
		if !slices.Contains(chosen, sec.name) || ctx.Err() != nil {
			continue
		}
		s := &session{options: o, ctx: ctx, name: sec.name}
		s.run(sec.measure)
		rows = append(rows, s.rows...)
		if s.failed {
			exitCode = 1
		}
	}
	fmt.Printf("%s, %d CPUs, %s, scale %g\n\n", cpuModel(), runtime.NumCPU(), runtime.Version(), o.scale)
	printTable(os.Stdout, rows)
	return exitCode
}
