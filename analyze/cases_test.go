package analyze_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// A table feeds a pipeline intervals of 10 s that are given as rates, so that results can be checked by hand.
type table struct {
	*pipeline.Pipeline
	now      time.Time
	readings []collect.Reading
	hardware collect.Hardware
}

type rates map[collect.Quantity]float64

func newTable(change func(*config.Config)) *table {
	cfg := config.Default()
	if change != nil {
		change(&cfg)
	}
	return &table{Pipeline: pipeline.New(cfg, pipeline.Trace), now: simStart}
}

func (t *table) row(station collect.Station, class string, r rates) *table {
	for q := collect.Arrivals; q <= collect.IOWait; q++ {
		if v, ok := r[q]; ok {
			if !q.IsGauge() {
				v *= 10
			}
			t.readings = append(t.readings, collect.Reading{Series: &collect.Series{Station: station, Quantity: q, Class: class}, Value: v})
		}
	}
	return t
}

func (t *table) requests(x, r float64) *table {
	return t.row(service("h"), "", rates{collect.Completions: x, collect.Residence: x * r})
}

func service(host string) collect.Station {
	return collect.Station{Host: host, Service: "app", Kind: collect.Requests}
}

func (t *table) station(name string, kind collect.Kind, r rates) *table {
	s := collect.Station{Host: "h", Name: name, Kind: kind}
	if kind == collect.Pool || kind == collect.Process {
		s.Service = "app"
	}
	return t.row(s, "", r)
}

func (t *table) cpu(servers, busy float64) *table {
	return t.station("cpu", collect.CPU, rates{collect.Busy: busy, collect.Servers: servers})
}

// repeat ends the interval, and has it happen n times.
func (t *table) repeat(n int) {
	for range n {
		t.now = t.now.Add(10 * time.Second)
		t.Add(collect.Sample{Source: "table", Time: t.now, Span: 10 * time.Second, Readings: t.readings, Hardware: t.hardware})
	}
	t.readings = nil
}

func (t *table) system() analyze.System {
	t.Flush()
	return t.Report().Systems[0]
}

func stationNamed(s analyze.System, name string) analyze.Station {
	return s.Stations[slices.IndexFunc(s.Stations, func(s analyze.Station) bool { return s.Name == name })]
}

func bottleneck(t *testing.T, s analyze.System, want string, basis analyze.Basis) {
	t.Helper()
	if s.Bottleneck == nil || s.Bottleneck.Station != want || s.Capacity.Basis != basis {
		t.Fatalf("got %+v, %q; want %s, %q: %s", s.Bottleneck, s.Capacity.Basis, want, basis, s.Summary)
	}
}

// exactly is for arithmetic. nearly is for what is learned, which keeps a trace of its prior.
const exactly, nearly = 1e-6, 0.005

func TestTextbookKnee(t *testing.T) {
	// Demands of 2, 3 and 1 s and a think time of 4 s: N* = (6 + 4)/3.
	tb := newTable(func(c *config.Config) { c.ThinkTime = new(4 * time.Second) }).requests(0.2, 11)
	for name, demand := range map[string]float64{"cpu": 2, "a": 3, "b": 1} {
		tb.station(name, collect.Generic, rates{collect.Busy: 0.2 * demand, collect.Servers: 1})
	}
	tb.repeat(1)
	s := tb.system()
	bottleneck(t, s, "a", analyze.BasisExtrapolated)
	c := s.Capacity
	within(t, "X_max", c.MaxThroughput, 1.0/3, exactly)
	within(t, "N*", c.Knee, 10.0/3, exactly)
	within(t, "N", c.Population, 3, exactly)
	within(t, "the load ratio", c.LoadRatio, 0.9, exactly)
	within(t, "the bound on X", c.ThroughputBound, 0.3, exactly)
	within(t, "the bound on R", c.ResponseTimeBound, 6, exactly)
	within(t, "X_max with the bottleneck doubled", c.Doubled, 0.5, exactly)
	if s.FlowBalance.Status != "unknown" {
		t.Errorf("with no arrivals the flow is %s", s.FlowBalance.Status)
	}
}

func TestNoRequestCounter(t *testing.T) {
	tb := newTable(nil)
	tb.cpu(4, 2).station("sda", collect.Disk, rates{collect.Busy: 0.3, collect.Completions: 100}).repeat(3)
	s := tb.system()
	bottleneck(t, s, "cpu", "")
	within(t, "the load ratio", s.Capacity.LoadRatio, 0.5, exactly)
	within(t, "N*", s.Capacity.Knee, 2.3/0.5, exactly)
	if s.Capacity.MaxThroughput.IsKnown() || !hasCaveat(s, "no-request-counter") {
		t.Errorf("got %+v with %v", s.Capacity, s.Caveats)
	}
}

func TestIdleSystemHasNoCapacity(t *testing.T) {
	tb := newTable(nil)
	tb.requests(1, 0.001).cpu(2, 0.04).repeat(60)
	if s := tb.system(); s.Capacity.MaxThroughput.IsKnown() || s.Bottleneck != nil || !hasCaveat(s, "idle") {
		t.Errorf("got %s", s.Summary)
	}
}

func TestBackgroundAndSteal(t *testing.T) {
	tb := newTable(nil)
	for _, x := range []float64{50, 100, 150} {
		tb.requests(x, 0.004).station("cpu", collect.CPU, rates{collect.Busy: 0.3 + 0.004*x, collect.Stolen: 0.1, collect.Servers: 2}).repeat(3)
	}
	s := tb.system()
	within(t, "D", s.Stations[0].Demand, 0.004, nearly)
	within(t, "X_max", s.Capacity.MaxThroughput, (2-0.3-0.1)/0.004, nearly)
}

func TestOwnCounterStandsInUnderSteadyLoad(t *testing.T) {
	tb := newTable(nil)
	tb.requests(100, 0.004).cpu(2, 0.8).station("process", collect.Process, rates{collect.Busy: 0.4}).repeat(6)
	s := tb.system()
	bottleneck(t, s, "cpu", analyze.BasisExtrapolated)
	within(t, "X_max", s.Capacity.MaxThroughput, 400, exactly)
	within(t, "R₀, with the process counted once", s.Capacity.BaseResponseTime, 0.004, exactly)
	if low := s.Capacity.Low.Or(400); low > 250 {
		t.Errorf("low is %g, above the plain law's 250", low)
	}
}

func TestHyperThreadsLowerTheCapacity(t *testing.T) {
	system := func(threads int) analyze.System {
		tb := newTable(nil)
		tb.hardware.ThreadsPerCore = threads
		tb.requests(50, 0.004).cpu(8, 0.2).repeat(3)
		tb.requests(200, 0.004).cpu(8, 0.8).repeat(3)
		return tb.system()
	}
	plain, smt := system(1), system(2)
	within(t, "X_max on whole cores", plain.Capacity.MaxThroughput, 2000, exactly)
	within(t, "X_max on hyper-threads", smt.Capacity.MaxThroughput, 2000/1.4, exactly)
	if !(smt.Capacity.Low.Or(math.NaN()) < 0.8*plain.Capacity.Low.Or(0)) || !hasCaveat(smt, "smt") || hasCaveat(plain, "smt") {
		t.Errorf("got %s with hyper-threads and %s without", smt.Summary, plain.Summary)
	}
}

func TestClassesInLockStepAreMerged(t *testing.T) {
	tb := newTable(nil)
	for i := range 30 {
		pair, report := float64(20+10*(i%5)), float64(5+5*(i%3))
		for class, x := range map[string]float64{"/page": pair, "/asset": 2 * pair, "/report": report} {
			tb.row(service("h"), class, rates{collect.Completions: x})
		}
		tb.cpu(2, 0.1+0.007*pair+0.001*2*pair+0.03*report).repeat(1)
	}
	s := tb.system()
	for _, c := range s.Classes {
		within(t, c.Name, c.Demands["cpu"], map[string]float64{"/page": 0.003, "/asset": 0.003, "/report": 0.03}[c.Name], 0.06)
	}
	if len(s.Classes) != 3 || !hasCaveat(s, "classes-merged") {
		t.Errorf("got %v and %v", s.Classes, s.Caveats)
	}
}

func TestTheBusiestClassesKeepTheirNames(t *testing.T) {
	tb := newTable(nil)
	for i := range 40 {
		tb.row(service("h"), fmt.Sprint("/probe", i), rates{collect.Completions: 0.1})
	}
	tb.cpu(2, 0.1).repeat(1)
	tb.row(service("h"), "/late", rates{collect.Completions: 100}).cpu(2, 1).repeat(1)
	s := tb.system()
	total := 0.0
	for _, c := range s.Classes {
		total += c.Throughput.Or(0)
	}
	within(t, "the classes' throughput", collect.Known(total), 52, exactly)
	if len(s.Classes) != 13 || s.Classes[0].Name != "/late" || !hasCaveat(s, "classes-pooled") {
		t.Errorf("got %v", s.Classes)
	}
}

func TestAFullPoolBesideAFullCPUIsTheVictim(t *testing.T) {
	tb := newTable(nil)
	for _, step := range [][2]float64{{50, 0.011}, {100, 0.013}, {199, 0.0502}} {
		x, held := step[0], step[1]
		tb.requests(x, held).cpu(2, 0.01*x).station("db", collect.Pool, rates{collect.Completions: x, collect.Busy: x * held, collect.Servers: 10}).repeat(12)
	}
	s := tb.system()
	bottleneck(t, s, "cpu", analyze.BasisObserved)
	if !hasCaveat(s, "pool-victim") || len(s.Alerts) != 2 {
		t.Errorf("got %v and %v", s.Caveats, s.Alerts)
	}
	if len(s.Advice) != 1 || s.Advice[0].Code != "make-room" {
		t.Errorf("only more CPU would help, and the advice is %v", s.Advice)
	}
}

func TestPoolAdvice(t *testing.T) {
	// An offered load of 9 needs 15 servers to wait under 5% of the time.
	tb := newTable(nil)
	tb.requests(90, 0.11).station("db", collect.Pool, rates{collect.Completions: 90, collect.Busy: 9, collect.Squares: 1.125, collect.Servers: 12}).repeat(6)
	s := tb.system()
	if len(s.Advice) != 1 || !strings.HasPrefix(s.Advice[0].Message, "Raise pool db from 12 to 15,") {
		t.Errorf("got %v", s.Advice)
	}
	model, ok := tb.Model("app")
	if !ok || model.Stations[0].SCV == nil {
		t.Fatalf("got %+v", model)
	}
	within(t, "C²", collect.Known(*model.Stations[0].SCV), 0.25, exactly)
}

func TestOtherWorkOnADiskIsNoBottleneck(t *testing.T) {
	tb := newTable(nil)
	for i := range 12 {
		x, backup := float64(20+30*(i%4)), 0.8+0.02*float64(i%3)
		tb.requests(x, 0.004).cpu(2, 0.004*x).station("sdb", collect.Disk, rates{collect.Busy: backup, collect.Completions: 500 * backup}).repeat(1)
	}
	bottleneck(t, tb.system(), "cpu", analyze.BasisExtrapolated)
}

func TestParallelDisk(t *testing.T) {
	tb := newTable(nil)
	load := func(x, queue float64) analyze.System {
		tb.requests(x, queue/x).cpu(4, x/1000).station("nvme0n1", collect.Disk, rates{collect.Busy: 1, collect.Completions: 100 * x, collect.Residence: queue}).repeat(15)
		return tb.system()
	}
	load(70, 2)
	load(280, 8)
	// The queue is deep and the disk always busy, but each deeper queue brought more.
	s := load(900, 32)
	bottleneck(t, s, "nvme0n1", analyze.BasisLowerBound)
	within(t, "the lower bound", s.Capacity.MaxThroughput, 900, exactly)
	within(t, "low", s.Capacity.Low, 900, exactly)
	within(t, "the load ratio, which is the CPU's", s.Capacity.LoadRatio, 0.225, exactly)
	if len(s.Alerts) > 0 {
		t.Errorf("a healthy deep queue raised %v", s.Alerts)
	}

	s = load(920, 128)
	bottleneck(t, s, "nvme0n1", analyze.BasisObserved)
	within(t, "the plateau", s.Capacity.MaxThroughput, 920, 0.01)
	if !slices.Contains(alertNames(s), alerts.PastKnee) {
		t.Errorf("the plateau raised %v", alertNames(s))
	}
}

func TestAHangIsAnImbalance(t *testing.T) {
	tb := newTable(nil)
	tb.row(service("h"), "", rates{collect.Arrivals: 50, collect.Completions: 50, collect.InFlight: 1}).cpu(2, 0.5).repeat(12)
	tb.row(service("h"), "", rates{collect.Arrivals: 0, collect.Completions: 0, collect.InFlight: 1}).cpu(2, 0).repeat(30)
	if s := tb.system(); len(s.Alerts) > 0 {
		t.Errorf("idleness raised %v", s.Alerts)
	}
	tb.row(service("h"), "", rates{collect.Arrivals: 2, collect.Completions: 0, collect.InFlight: 21}).cpu(2, 0).repeat(1)
	tb.row(service("h"), "", rates{collect.Arrivals: 0, collect.Completions: 0, collect.InFlight: 21}).cpu(2, 0).repeat(30)
	if s := tb.system(); len(s.Alerts) != 1 || s.Alerts[0].Name != alerts.FlowImbalance || s.Alerts[0].To != nil {
		t.Errorf("twenty stuck users raised %v", s.Alerts)
	}
}

func TestReplicas(t *testing.T) {
	tb := newTable(func(c *config.Config) {
		c.Systems = []config.System{{Name: "shop", Match: config.Match{"service": "app"}, TargetThroughput: 1000}}
	})
	for _, load := range []float64{1, 2, 3} {
		for host, x := range map[string]float64{"a": 20 * load, "b": 20 * load, "c": 40 * load} {
			tb.row(service(host), "", rates{collect.Completions: x})
			tb.row(collect.Station{Host: host, Name: "cpu", Kind: collect.CPU}, "", rates{collect.Busy: 0.01 * x, collect.Servers: 2})
		}
		tb.repeat(3)
	}
	s := tb.system()
	// Each replica can take 200/s, and c gets half of the requests.
	bottleneck(t, s, "c/cpu", analyze.BasisExtrapolated)
	within(t, "X_max", s.Capacity.MaxThroughput, 400, exactly)
	within(t, "D at a", stationNamed(s, "a/cpu").Demand, 0.0025, exactly)
	within(t, "replicas for 1,000/s at 80%", s.Replicas.Needed, 7, exactly)
	if m := s.Replicas.Members; m[0].Unbalanced || !m[2].Unbalanced || !hasCaveat(s, "unbalanced-replica") {
		t.Errorf("got %+v", m)
	}
}

func TestABusyThreadOfOtherWorkIsNoBottleneck(t *testing.T) {
	tb := newTable(nil)
	for _, x := range []float64{50, 150, 100} {
		tb.requests(x, 0.004).cpu(8, 0.004*x).repeat(30)
	}
	thread := collect.Station{Host: "h", Name: "thread:gzip", Kind: collect.Process, Discovered: true}
	tb.requests(100, 0.004).cpu(8, 1.4).row(thread, "", rates{collect.Busy: 1, collect.Servers: 1}).repeat(60)
	s := tb.system()
	bottleneck(t, s, "cpu", analyze.BasisExtrapolated)
	if len(s.Alerts) > 0 {
		t.Errorf("got %v", s.Alerts)
	}
}

func TestAHostsRoomIsThatAtItsPeak(t *testing.T) {
	tb := newTable(nil)
	tb.cpu(4, 2).repeat(6)
	tb.cpu(4, 0.4).repeat(18)
	want := "On h, the CPU is the busiest resource: 20% used on average. At the peak the CPU was 50% used, so there is room for about 2.0 times the peak load."
	if got := tb.system().Summary; got != want {
		t.Errorf("got %q", got)
	}
}
