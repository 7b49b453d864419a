//go:build linux

// Command bench measures what oplawd costs, each figure beside its peer in the same run, and
// prints one Markdown table. `make bench` runs it, and docs/performance.md has its main figures.
//
// # The daemon
//
// oplawd samples once a second with discovery on. Its peer is Debian's node_exporter with the cpu, diskstats, netdev and pressure
// collectors and --web.disable-exporter-metrics. Both are scraped once a second. CPU is each process's own time, most of it
// system calls and waking up, and memory is the mean over the scrapes. Most resident memory is the program's own file, so both
// programs are read from disk, as after a reboot. The large host is a fixture. The published figures use -scale 0.25,
// and 0.4 for discovery and 0.3 for following a log.
//
// Discovery is set beside a daemon with no_discovery, and may add 0.5% of a core. On a crowded host its searches are rare
// and expensive, so the figure is a mean over 144 s; half a minute can show twice as much.
//
// # Clusters
//
// A real Prometheus holds 500 workloads, labelled as by kube-prometheus-stack and scraped every 15 s. Four more pods and a node
// start in each interval, and soon end. A cycle is one poll and one scrape of the daemon, and its time is that in which either
// program is at work on the CPUs that they share. Eight cycles are measured after 14 minutes of history, with the default lag
// and without remember. Prometheus spends its time on sorting, copying and printing each series, and its remote-read API
// costs it nearly as much.
//
// In weeks, each workload has two pods of four series, scraped every minute. In fleet, each host has 82 series and 14 minutes
// of data, and memory is what the Go runtime holds from the system.
//
// # Files
//
// The inputs are generated, and the run checks that their requests were counted. The peer is mawk, behind zcat for a recording.
// Times are by the clock, and oplawd uses a second CPU for part of the work. The access log is nginx's combined format.
// The metrics are 30 series at 5 s, where most of the time goes to learning and judging, not to reading.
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
