package derive_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
)

var (
	start = time.Date(2026, 1, 5, 10, 0, 0, 0, time.UTC)

	app  = collect.Station{Host: "h", Service: "app", Kind: collect.Requests}
	cpu  = collect.Station{Host: "h", Name: "cpu", Kind: collect.CPU}
	sda  = collect.Station{Host: "h", Name: "sda", Kind: collect.Disk}
	link = collect.Station{Host: "h", Name: "tun0:rx", Kind: collect.Network}
	pool = collect.Station{Host: "h", Service: "app", Name: "threads", Kind: collect.Pool}

	// none in a row of values leaves the series out of that sample; as an expectation it means unknown.
	none = math.Inf(-1)
)

func at(seconds float64) time.Time { return start.Add(time.Duration(seconds * float64(time.Second))) }

func of(s collect.Station, q collect.Quantity) collect.Series {
	return collect.Series{Station: s, Quantity: q}
}

func in(part, field string, s collect.Series) collect.Series {
	s.Part, s.Field = part, field
	return s
}

func wrapping(s collect.Series) collect.Series {
	s.Wrap = 4294967.296
	return s
}

func fromZero(s collect.Series) collect.Series {
	s.FromZero = true
	return s
}

func sample(source string, seconds float64, series []collect.Series, values ...float64) collect.Sample {
	s := collect.Sample{Source: source, Time: at(seconds)}
	for i, v := range values {
		if v != none {
			s.Readings = append(s.Readings, collect.Reading{Series: &series[i], Value: v})
		}
	}
	return s
}

func run(d *derive.Deriver, samples ...collect.Sample) (intervals []derive.Interval) {
	for _, s := range samples {
		intervals = append(intervals, d.Add(s)...)
	}
	return append(intervals, d.Flush()...)
}

func counters(iv *derive.Interval, s collect.Station) *derive.Counters {
	for i := range iv.Stations {
		if iv.Stations[i].Name == s.Name {
			return &iv.Stations[i].Counters
		}
	}
	if s.Kind == collect.Requests {
		return &iv.Requests
	}
	return &derive.Counters{}
}

func equal(t *testing.T, what string, got collect.Value, want float64) {
	t.Helper()
	if x, ok := got.Get(); ok != (want != none) || ok && math.Abs(x-want) > 1e-6*max(1, math.Abs(want)) {
		t.Errorf("%s = %v, want %g", what, got, want)
	}
}

func rate(q collect.Quantity) func(*derive.Counters) collect.Value {
	return func(c *derive.Counters) collect.Value { return c.Rate(q) }
}

var (
	throughput  = (*derive.Counters).Throughput
	utilization = (*derive.Counters).Utilization

	diskSeries = []collect.Series{
		of(sda, collect.Completions), wrapping(of(sda, collect.Residence)), wrapping(of(sda, collect.Busy)), of(sda, collect.InFlight),
	}
	oneCPU = []collect.Series{
		in("0", "user", of(cpu, collect.Busy)), in("0", "idle", of(cpu, collect.Idle)),
		in("0", "iowait", of(cpu, collect.Idle)), in("0", "steal", of(cpu, collect.Stolen)),
	}
	twoCPUs = []collect.Series{
		in("0", "", of(cpu, collect.Busy)), in("0", "", of(cpu, collect.Idle)),
		in("1", "", of(cpu, collect.Busy)), in("1", "", of(cpu, collect.Idle)),
	}
	byCode = []collect.Series{
		fromZero(in("200", "", of(app, collect.Completions))), fromZero(in("500", "", of(app, collect.Completions))),
	}
)

// Each case is sampled once a second. Its first series names the station that is looked at.
func TestCountersThatLie(t *testing.T) {
	tests := []struct {
		name    string
		series  []collect.Series
		samples [][]float64
		law     func(*derive.Counters) collect.Value
		want    []float64
		note    string
	}{
		{
			name: "disk time wraps at 32 bits", series: diskSeries,
			samples: [][]float64{{1000, 4294967.000, 5}, {1500, 0.704, 5.5}},
			law:     (*derive.Counters).ResponseTime, want: []float64{0.002},
		},
		{
			name: "a device made anew is no wrap", series: diskSeries,
			samples: [][]float64{{900, 5, 1}, {4, 0.009, 0.004}, {14, 0.109, 0.104}},
			law:     throughput, want: []float64{none, 10},
		},
		{
			name:    "a device made anew with higher counts has another part",
			series:  []collect.Series{in("7", "", of(sda, collect.Completions)), in("8", "", of(sda, collect.Completions))},
			samples: [][]float64{{4, none}, {none, 900}, {none, 910}},
			law:     throughput, want: []float64{none, 10},
		},
		{
			name: "busy time cannot exceed summed time", series: diskSeries,
			samples: [][]float64{{0, 0, 0, 0}, {200, 0.020, 0.8, 0}},
			law:     rate(collect.Busy), want: []float64{0.02}, note: "disk-busy-overstated",
		},
		{
			name: "a pause charged as busy is not clamped to full", series: diskSeries,
			samples: [][]float64{{0, 0, 0, 0}, {2, 0.003, 5, 0}},
			law:     rate(collect.Busy), want: []float64{0.003}, note: "disk-busy-overstated",
		},
		{
			name: "a disk's servers are unknown", series: diskSeries,
			samples: [][]float64{{0, 0, 0, 0}, {7000, 3, 0.95, 3}},
			law:     utilization, want: []float64{none},
		},
		{
			name: "an in-flight count below zero is unknown", series: diskSeries,
			samples: [][]float64{{9, 1, 1, 4294967295}, {9, 1, 2, 4294967295}},
			law:     rate(collect.InFlight), want: []float64{none}, note: "disk-stalled",
		},
		{
			name: "a disk stuck at one in flight is not called busy", series: diskSeries,
			samples: [][]float64{{9, 1, 1, 1}, {9, 1, 2, 1}},
			law:     rate(collect.Busy), want: []float64{none}, note: "disk-stalled",
		},
		{
			name: "operations that take no time have no response time", series: diskSeries,
			samples: [][]float64{{0, 0, 0, 0}, {300, 0, 0, 0}},
			law:     (*derive.Counters).ResponseTime, want: []float64{none},
		},
		{
			name: "iowait falls by a tick", series: oneCPU,
			samples: [][]float64{{10, 100, 500, 0}, {10.25, 100.76, 499.99, 0}},
			law:     utilization, want: []float64{0.25},
		},
		{
			name: "steal swings wildly", series: oneCPU,
			samples: [][]float64{{10, 100, 0, 9e6}, {10.1, 100.9, 0, 1e6}, {10.2, 101.8, 0, 9e6}},
			law:     utilization, want: []float64{0.1, 0.1},
		},
		{
			name: "steal is not demand", series: oneCPU,
			samples: [][]float64{{0, 0, 0, 0}, {0.3, 0.5, 0, 0.2}},
			law:     rate(collect.Busy), want: []float64{0.3},
		},
		{
			name: "a CPU goes offline and returns with lower counters", series: twoCPUs,
			samples: [][]float64{{0, 90, 0, 90}, {0.5, 90.5, 0.5, 90.5}, {1, 91, none, none}, {1.5, 91.5, 0, 0.2}, {2, 92, 0.5, 0.7}},
			law:     rate(collect.Servers), want: []float64{2, 1, 1, 2}, note: "cpu-count-changed",
		},
		{
			name: "a link of known speed", series: []collect.Series{of(link, collect.Bytes), of(link, collect.ByteLimit)},
			samples: [][]float64{{0, 125e6}, {25e6, 125e6}},
			law:     utilization, want: []float64{0.2},
		},
		{
			name: "a speed that traffic exceeds stays distrusted", series: []collect.Series{of(link, collect.Bytes), of(link, collect.ByteLimit)},
			samples: [][]float64{{0, 1.25e6}, {25e6, 1.25e6}, {26e6, 1.25e6}},
			law:     utilization, want: []float64{none, none}, note: "link-speed",
		},
		{
			name: "a series born at its first events counts them", series: byCode,
			samples: [][]float64{{100, none}, {110, 7}},
			law:     throughput, want: []float64{17},
		},
		{
			name: "a series that comes with a lifetime total is a baseline", series: byCode,
			samples: [][]float64{{100, none}, {110, 50000}, {120, 50001}},
			law:     throughput, want: []float64{10, 11},
		},
		{
			name: "a series that vanishes and returns is not new", series: byCode,
			samples: [][]float64{{100, 40}, {110, none}, {120, 42}},
			law:     throughput, want: []float64{10, 10},
		},
		{
			name: "a restart", series: byCode,
			samples: [][]float64{{1000}, {1010}, {4}, {14}},
			law:     throughput, want: []float64{10, none, 10},
		},
		{
			name: "several workers answer one address", series: byCode,
			samples: [][]float64{{1000}, {400}, {1010}, {410}, {420}, {1030}},
			law:     throughput, want: []float64{none, none, none, none, none}, note: "counters-jump",
		},
		{
			name: "one of a count and sum resets", series: []collect.Series{of(app, collect.Completions), of(app, collect.Residence)},
			samples: [][]float64{{10, 5}, {20, 1}},
			law:     throughput, want: []float64{none},
		},
		{
			name: "gauges of -1 are unknown", series: []collect.Series{of(pool, collect.InFlight), of(pool, collect.Servers)},
			samples: [][]float64{{-1, -1}, {-1, -1}, {5, 20}},
			law:     utilization, want: []float64{none, 0.25},
		},
		{
			name: "arrivals are completions plus the change in flight", series: []collect.Series{of(app, collect.Completions), of(app, collect.InFlight)},
			samples: [][]float64{{0, 5}, {10, 2}, {10, 9}},
			law:     (*derive.Counters).ArrivalRate, want: []float64{7, 7},
		},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			d := derive.New(config.Default(), false)
			var samples []collect.Sample
			for i, values := range test.samples {
				samples = append(samples, sample("s", float64(i), test.series, values...))
			}
			intervals := run(d, samples...)
			if len(intervals) != len(test.want) {
				t.Fatalf("got %d intervals, want %d", len(intervals), len(test.want))
			}
			for i, want := range test.want {
				equal(t, intervals[i].To.Format("second 5"), test.law(counters(&intervals[i], test.series[0].Station)), want)
			}
			notes := d.Sources()[0].Notes()
			if noted := slices.ContainsFunc(notes, func(n collect.Note) bool { return n.Code == test.note }); noted != (len(notes) > 0) || !noted && test.note != "" {
				t.Errorf("the notes are %v, want %q", notes, test.note)
			}
		})
	}
}

// The counter rises by 100 a second of true time.
func TestClocks(t *testing.T) {
	tests := []struct {
		name                           string
		wall, monotonic, uptime, count float64
		epoch                          string
		want                           float64
	}{
		{name: "steady", wall: 10, monotonic: 10, uptime: 10, count: 1000, want: 100},
		{name: "stepped forward", wall: 3610, monotonic: 10, uptime: 10, count: 1000, want: 100},
		{name: "stepped back", wall: -3590, monotonic: 10, uptime: 10, count: 1000, want: 100},
		{name: "suspended", wall: 3610, monotonic: 10, uptime: 3610, count: 361000, want: none},
		{name: "paused for a minute", wall: 70, monotonic: 70, uptime: 70, count: 7000, want: 100},
		{name: "paused for an hour", wall: 3600, monotonic: 3600, uptime: 3600, count: 360000, want: none},
		{name: "restarted and overtook its old count", wall: 10, monotonic: 10, uptime: 10, count: 5, epoch: "new", want: none},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			read := func(wall, monotonic, uptime, count float64, epoch string) collect.Sample {
				s := sample("s", wall, byCode, count)
				s.Monotonic, s.Uptime, s.Epoch = at(monotonic+99).Sub(start), at(uptime+99).Sub(start), epoch
				return s
			}
			intervals := run(derive.New(config.Default(), false),
				read(-10, -10, -10, 0, ""), read(0, 0, 0, 1000, ""),
				read(test.wall, test.monotonic, test.uptime, 1000+test.count, test.epoch),
				read(test.wall+10, test.monotonic+10, test.uptime+10, 2000+test.count, test.epoch))
			var got collect.Value
			if len(intervals) == 3 {
				got = intervals[1].Requests.Throughput()
			}
			equal(t, "X across the event", got, test.want)
			equal(t, "X after it", intervals[len(intervals)-1].Requests.Throughput(), 100)
			if test.want != none && intervals[1].Gap != 0 {
				t.Errorf("it left a gap of %s", intervals[1].Gap)
			}
		})
	}
}

func TestPrintedDiskFigures(t *testing.T) {
	// Each has 1000 operations in 1 s.
	for name, c := range map[string]struct{ residence, busy, want float64 }{
		"busier than its requests allow": {0.04, 0.7, 0.04},
		"within the rounding of await":   {0.04, 0.044, 0.044},
		"a deep queue":                   {60, 0.33, 0.33},
	} {
		s := sample("iostat", 1, diskSeries, 1000, c.residence, c.busy)
		s.Span = time.Second
		equal(t, name, counters(&run(derive.New(config.Default(), true), s)[0], sda).Rate(collect.Busy), c.want)
	}
}
