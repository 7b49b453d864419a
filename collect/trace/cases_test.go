package trace

import (
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func TestFilesThatPeopleHave(t *testing.T) {
	type figure func(analyze.System) collect.Value
	var (
		capacity     figure = func(s analyze.System) collect.Value { return s.Capacity.MaxThroughput }
		throughput   figure = func(s analyze.System) collect.Value { return s.Observed.Throughput }
		responseTime figure = func(s analyze.System) collect.Value { return s.Observed.ResponseTime }
		users        figure = func(s analyze.System) collect.Value { return s.Observed.Users }
	)
	busy := func(name string) figure {
		return func(s analyze.System) collect.Value {
			for _, station := range s.Stations {
				if station.Name == name {
					return station.BusyServers
				}
			}
			return collect.Value{}
		}
	}
	for _, c := range []struct {
		files        string
		figure       figure
		want, within float64
	}{
		{"sweep-with-cpu.csv", capacity, 1975, 0.05},
		{"sweep-with-cpu-light.csv", capacity, 2020, 0.1},
		{"sweep-wide.csv", capacity, 2000, 0.05},
		{"sweep-offered-rate.csv", capacity, 36, 0.1},
		{"jmeter-appended.jtl", throughput, 2, 0.02},
		{"perfmon-load.jtl perfmon-plugin.jtl", throughput, 2, 0.02},
		{"perfmon-load.jtl perfmon-plugin.jtl", capacity, 2.5, 0.15},
		{"jmeter-distributed.jtl", users, 12, 0.1},
		{"k6-dial-timeout.csv", responseTime, 0.8, 0.001},
		{"vmstat.txt", busy("cpu"), 0.8, 0.001},
		{"dstat.csv", busy("cpu"), 0.4, 0.001},
		{"docker-stats.csv", busy("shop-app-1"), 0.95, 0.001},
		{"gatling-simulation.log", responseTime, 0.25, 0.001},
		{"jmeter-aggregate.csv", throughput, 2, 0.001},
		{"k6-summary.json", throughput, 100, 0.001},
		{"alb.log", responseTime, 0.25, 0.001},
		{"iis.log", responseTime, 0.25, 0.001},
		{"grafana-export.csv", capacity, 980, 0.1},
		{"query-range.json", throughput, 100, 0.001},
		{"cloudwatch.json", busy("cpu"), 0.4, 0.001},
		{"iostat-util-artefact.txt", busy("nvme0n1"), 0.04, 0.02},
	} {
		t.Run(c.files, func(t *testing.T) {
			t.Chdir("testdata")
			got, err := report(t, strings.Fields(c.files)...)
			if err != nil || len(got.Systems) == 0 {
				t.Fatalf("%d systems, %v", len(got.Systems), err)
			}
			if x := c.figure(got.Systems[0]); math.Abs(x.Or(0)/c.want-1) > c.within {
				t.Errorf("got %v, want %v", x, c.want)
			}
		})
	}
}

func TestPanelsJoinByTime(t *testing.T) {
	const rates = "Time,web\n2026-03-25 10:01:00,10 req/s\n2026-03-25 10:02:00,30 req/s\n"
	trace := mustRead(t, Options{}, "Time,latency\n2026-03-25 10:00:30,1 s\n2026-03-25 10:01:00,3 s\n2026-03-25 10:01:30,4 s\n2026-03-25 10:02:00,4 s\n", rates, sar(ten, 2))
	near(t, "W", trace.Total("", collect.Residence).Sum, 60*(10*2+30*4))
	near(t, "busy", trace.Total("cpu", collect.Busy).Sum, 120)

	_, err := read(t, Options{}, rates, "Time,latency\n2026-03-26 10:00:30,1 s\n")
	fails(t, err, "b.csv", "for the same time")
	_, err = read(t, Options{Columns: []string{"wbe=requests/s"}}, rates)
	fails(t, err, "--column", `"wbe"`)
}

func TestAPanelIsNamedByItsFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "CPU usage-data-2026-03-25 10_05_00.csv")
	if err := os.WriteFile(path, []byte("Time,web-1,web-2\n2026-03-25 10:01:00,40%,50%\n2026-03-25 10:02:00,40%,50%\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	trace, err := readPaths(t, Options{}, path)
	if got := trace.Total("cpu", collect.Busy); err != nil || got.Host != "web-2" || math.Abs(got.Sum-108) > 1e-9 {
		t.Error(got, err)
	}
}

func pgbench(clients, tps string) string {
	return "number of clients: " + clients + "\nnumber of transactions actually processed: 1000\ntps = " + tps + " (without initial connection time)\n"
}

func TestRunsInSeveralFilesMakeASweep(t *testing.T) {
	trace := mustRead(t, Options{}, pgbench("8", "300"), pgbench("1", "100"))
	near(t, "first X", trace[:1].Total("", collect.Completions).PerSecond(), 100)
	near(t, "second X", trace[1:].Total("", collect.Completions).PerSecond(), 300)
}

func TestAFileWithNoClockJoinsFromItsStart(t *testing.T) {
	vmstat := " r b us sy id wa\n" + strings.Repeat(" 1 0 40 10 50 0\n", 7)
	_, err := read(t, Options{}, requests(ten, 60), vmstat)
	fails(t, err, "--start")
	_, err = read(t, Options{}, pgbench("8", "300")+pgbench("1", "100"), vmstat)
	fails(t, err, "--start")
	trace := mustRead(t, Options{Start: ten, Interval: 10 * time.Second}, requests(ten, 60), vmstat)
	near(t, "busy", trace.Total("cpu", collect.Busy).Sum, 30)
}

func TestLiveBinarySaFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "sa01")
	if out, err := exec.CommandContext(t.Context(), testrig.Need(t, "sar"), "-o", path, "1", "1").CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	trace, err := readPaths(t, Options{}, path)
	if err != nil || trace.Total("cpu", collect.Servers).PerSecond() < 1 {
		t.Error(len(trace), err)
	}
	t.Setenv("PATH", "")
	_, err = readPaths(t, Options{}, path)
	fails(t, err, "install sysstat")
}
