package trace

import (
	"encoding/json"
	"errors"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// report takes files through the pipeline, as the analyze command does.
func report(t *testing.T, paths ...string) (analyze.Report, error) {
	t.Helper()
	r, err := Open(paths, Options{Config: config.Default()})
	if err != nil {
		return analyze.Report{}, err
	}
	defer r.Close()
	p := pipeline.New(config.Default(), pipeline.Trace)
	for {
		s, err := r.Next(t.Context())
		if errors.Is(err, io.EOF) {
			p.Flush()
			return p.Report(), nil
		} else if err != nil {
			return analyze.Report{}, err
		}
		p.Add(s)
	}
}

// An answer is what a separate script computed from a file.
type answer struct {
	Seconds     collect.Value
	CPUBusy     collect.Value `json:"cpu_busy"`
	CPUSteal    collect.Value `json:"cpu_steal"`
	BusiestDisk *diskAnswer   `json:"busiest_disk"`
	SecondDisk  *diskAnswer   `json:"second_disk"`
	Requests    collect.Value
	Errors      collect.Value
	MeanLatency collect.Value `json:"mean_latency_s"`
	Throughput  collect.Value
}

type diskAnswer struct {
	Name       string
	Util, IOPS collect.Value
}

// refused are the files that need not be read, with the name that the error must give them.
var refused = map[string]string{
	"sar/foreign-hpux.txt":                    "HP-UX",
	"sadf-j/sysstat-11.6.5-sensors-only.json": "no CPU or disk data",
	"perfmon/queue-only.csv":                  "perfmon",
	"paired/dbt2-postgres/n10-c10/report.txt": "DBT-2",
	"procfs/procfs-diskstats":                 "/proc/diskstats",
	"procfs/node_exporter-diskstats":          "/proc/diskstats",
	"procfs/node_exporter-stat":               "/proc/stat",
}

func TestPublicFiles(t *testing.T) {
	root := testrig.SharedData(t, "public")
	text, err := os.ReadFile(filepath.Join(root, "expected.json"))
	if err != nil {
		t.Fatal(err)
	}
	var expected struct{ Files map[string]answer }
	if err := json.Unmarshal(text, &expected); err != nil {
		t.Fatal(err)
	}
	for name := range refused {
		if _, listed := expected.Files[name]; !listed {
			expected.Files[name] = answer{}
		}
	}
	for name, want := range expected.Files {
		paths := []string{filepath.Join(root, name)}
		switch {
		case strings.HasPrefix(name, "metrics/"):
			want = answer{} // single scrapes; which of their series count is tested with the presets
		case name == "paired/dbt2-postgres/n10-c10":
			paths = []string{filepath.Join(root, name, "sar-blockdev.csv"), filepath.Join(root, name, "sar-cpu.csv")}
			want.Requests, want.MeanLatency, want.Throughput = collect.Value{}, collect.Value{}, collect.Value{} // from report.txt
		}
		t.Run(name, func(t *testing.T) {
			got, err := report(t, paths...)
			if as, may := refused[name]; may && err != nil {
				fails(t, err, as)
			} else if err != nil || len(got.Systems) == 0 || len(got.Systems) > 1 && want.Seconds.IsKnown() {
				t.Fatalf("%d systems, %v", len(got.Systems), err)
			} else {
				want.check(t, got.Systems[0])
			}
		})
	}
}

func (want answer) check(t *testing.T, got analyze.System) {
	t.Helper()
	within := func(what string, got, want collect.Value, share float64) {
		t.Helper()
		if w, known := want.Get(); known && math.Abs(got.Or(math.Inf(1))-w) > share*w+1e-6 {
			t.Errorf("%s = %v, want %v", what, got, want)
		}
	}
	station := func(name string) analyze.Station {
		if i := slices.IndexFunc(got.Stations, func(s analyze.Station) bool { return s.Name == name }); i >= 0 {
			return got.Stations[i]
		}
		return analyze.Station{}
	}
	// A log with whole seconds covers the second of its last line too.
	rounding := 0.001
	if want.Requests.IsKnown() {
		rounding += 1 / want.Seconds.Or(1)
	}
	within("duration", got.Observed.Duration, want.Seconds, rounding)
	within("throughput", got.Observed.Throughput, want.Throughput, rounding)
	within("completions", got.Observed.Completions, want.Requests, 1e-9)
	within("errors", got.Observed.Errors, want.Errors, 1e-9)
	within("response time", got.Observed.ResponseTime, want.MeanLatency, 0.001)
	// The script gives every interval's share the same weight, even where the number of CPUs changes.
	within("CPU", station("cpu").Utilization, want.CPUBusy, 0.015)
	within("steal", station("cpu").Steal, want.CPUSteal, 0.05)
	for _, disk := range []*diskAnswer{want.BusiestDisk, want.SecondDisk} {
		if disk != nil && disk.IOPS.Or(0) > 0 { // one that did nothing need not be listed
			within(disk.Name+" utilisation", station(disk.Name).Utilization, disk.Util, 0.001)
			within(disk.Name+" operations", station(disk.Name).Throughput, disk.IOPS, 0.001)
		}
	}
}

func TestAccessLogJoinsSar(t *testing.T) {
	got, err := report(t, testrig.SharedData(t, "ramps/nginx.access.log.gz"), testrig.SharedData(t, "ramps/nginx.sar.txt"))
	if err != nil || len(got.Systems) != 1 {
		t.Fatalf("%d systems, %v", len(got.Systems), err)
	}
	if s := got.Systems[0]; s.Bottleneck == nil || s.Bottleneck.Station != "cpu" || math.Abs(s.Capacity.MaxThroughput.Or(0)/584-1) > 0.2 {
		t.Errorf("bottleneck %v at %v/s, want the CPU near 584/s", s.Bottleneck, s.Capacity.MaxThroughput)
	}
}
