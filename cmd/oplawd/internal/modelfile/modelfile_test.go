package modelfile

import (
	"bytes"
	"math"
	"os"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/oplawd/oplawd/analyze/queueing"
)

func read(t *testing.T, text string) Model {
	t.Helper()
	m, err := Read("m.yaml", strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func same[T any](t *testing.T, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got, cmpopts.EquateApprox(1e-12, 0), cmpopts.EquateEmpty()); diff != "" {
		t.Errorf("(-want +got):\n%s", diff)
	}
}

var checkout = queueing.Network{
	ThinkTime: 0.25,
	Stations: []queueing.Station{
		{Name: "cpu", Demand: 0.0064, Servers: 4, Background: 0.35},
		{Name: "eth0:rx", Demand: 0.0002, Servers: 1},
		{Name: "db pool", Demand: 0.02, Visits: 2, Servers: 8, SCV: new(0.25)},
		{Name: "app", Demand: 0.002, Servers: 1, Overlaps: true},
		{Name: "cache", Demand: 0.001, Speeds: []float64{1, 1.8, 2.4}},
		{Name: "unmeasured", Demand: 0.01, Delay: true},
	},
	Classes: []queueing.Class{
		{Name: "/browse", Share: 0.8, Demands: map[string]float64{"cpu": 0.003}},
		{Name: "POST /buy", Share: 0.2, ThinkTime: new(2.0), Demands: map[string]float64{"cpu": 0.02, "db pool": 0.05}},
	},
}

// The fixture stands for the files that people have saved, and is never regenerated.
func TestVersion1StillOpens(t *testing.T) {
	text, err := os.ReadFile("testdata/version1.yaml")
	if err != nil {
		t.Fatal(err)
	}
	same(t, read(t, string(text)), Model{Network: checkout})
}

func TestWhatIsWrittenReadsBack(t *testing.T) {
	hostile := queueing.Network{Classes: []queueing.Class{{Name: "", Users: 3, Demands: map[string]float64{}}, {Name: "idle"}}}
	for i, name := range []string{
		"", "null", "~", "No", "1e3", "<<", "*x", "a: b", "a #b", "x\ny", `"\`, "- x", "日本語", "\u00a0", "\u2028", "\x00\x1b[2J", "\ufeff", strings.Repeat("long", 500),
	} {
		hostile.Stations = append(hostile.Stations, queueing.Station{Name: name, Demand: math.Pow(10, float64(i-10)), Servers: 1})
		hostile.Classes[0].Demands[name] = float64(i)
	}
	nearlyFull := queueing.Network{Stations: []queueing.Station{{Name: "cpu", Demand: 1, Servers: 2, Background: 1.9999999}}}
	for _, n := range []queueing.Network{checkout, hostile, nearlyFull} {
		var file bytes.Buffer
		if err := Write(&file, n, "from\nusers: 9\rusers: 9\u2028users: 9\u0085\x00\xff"); err != nil {
			t.Fatal(err)
		}
		same(t, read(t, file.String()).Network, n)
	}
}

func TestAnInvalidNetworkWritesNothing(t *testing.T) {
	var file bytes.Buffer
	if err := Write(&file, queueing.Network{}, "x"); err == nil || file.Len() > 0 {
		t.Errorf("error %v, and wrote %q", err, &file)
	}
}

func TestSpellingsOfOneModel(t *testing.T) {
	const simplest = `think_time: 4s
stations:
  - {name: cpu, service_time: 125ms, visits: 16, servers: 1}
  - {name: disk, demand: 3s}
  - {name: network, demand: 10ms, kind: delay}
`
	windows := []byte{0xff, 0xfe}
	for _, u := range utf16.Encode([]rune(strings.ReplaceAll(simplest, "\n", "\r\n"))) {
		windows = append(windows, byte(u), byte(u>>8))
	}
	for _, text := range []string{
		simplest, "\ufeffversion: 1\n" + simplest, string(windows),
		`{"think_time": 4, "stations": [{"name": "cpu", "service_time": 0.125, "visits": 16, "servers": 1},
		 {"name": "disk", "demand": 3}, {"name": "network", "demand": 0.01, "kind": "delay"}]}`,
		`Think-Time: 4 seconds
Stations:
- {Name: cpu, Service Rate: 480/min, Visits: 32/2, Servers: 100%, Demand: 2s}
- {Name: disk, Demand: "3,0", Kind: disk}
- Name: network
  Demand: 0,01 s
  Kind: Delay`,
	} {
		same(t, read(t, text).Network, queueing.Network{ThinkTime: 4, Stations: []queueing.Station{
			{Name: "cpu", Demand: 2, Visits: 16, Servers: 1}, {Name: "disk", Demand: 3}, {Name: "network", Demand: 0.01, Delay: true},
		}})
	}
}

func TestVisitsFromRouting(t *testing.T) {
	m := read(t, `stations: [{name: cpu, service_time: 1ms}, {name: a, service_time: 10ms}, {name: b, service_rate: 50}]
routing:
  cpu: {a: 80/181, b: 100/181, out: 1/181}
  A: {CPU: 1}
  b: {cpu: 100%}`)
	same(t, m.Network.Stations, []queueing.Station{{Name: "cpu", Visits: 181, Demand: 0.181}, {Name: "a", Visits: 80, Demand: 0.8}, {Name: "b", Visits: 100, Demand: 2}})
}

func TestThroughputCurves(t *testing.T) {
	for _, curve := range []string{"[100, 150, 200, 250]", "{4: 250/s, 1: 100/s}"} {
		got := read(t, "stations: [{name: db, visits: 2, throughput_curve: "+curve+"}]").Network.Stations
		same(t, got, []queueing.Station{{Name: "db", Visits: 2, Demand: 0.02, Speeds: []float64{1, 1.5, 2, 2.5}}})
	}
}

func TestClassesBringTheirLoad(t *testing.T) {
	m := read(t, `stations: [{name: cpu}, {name: disk, service_time: 10ms}]
classes:
  - {name: a, arrival_rate: 3, demands: {cpu: 1ms}}
  - {name: b, arrival_rate: 1, visits: {disk: 4}}`)
	same(t, m.ArrivalRate, 4)
	same(t, m.Network.Classes, []queueing.Class{
		{Name: "a", Share: 3, Demands: map[string]float64{"cpu": 0.001}}, {Name: "b", Share: 1, Demands: map[string]float64{"disk": 0.04}},
	})
}

const (
	oneStation  = "stations:\n- {name: cpu, demand: 1}\n"
	twoStations = "stations:\n- {name: a, service_time: 1}\n- {name: b, service_time: 1}\n"
)

// mistakes maps a file to the start of its error.
var mistakes = map[string]string{
	"":                                       "m.yaml:1: stations: a model needs at least one",
	"galaxies: 3\nversion: 2\n":              "m.yaml:2: version: the file is version 2, and this oplawd reads model files up to version 1; upgrade",
	oneStation + "think_tme: 1":              `m.yaml:3: unknown key "think_tme"; did you mean "think_time"?`,
	oneStation + "think_time: -1s":           `m.yaml:3: think_time: "-1s" is negative`,
	oneStation + "users: 0":                  "m.yaml:3: users: there must be at least 1",
	oneStation + "users: 2\narrival_rate: 1": "m.yaml:3: users: the model has both users and an arrival rate",

	oneStation + "- {demand: 1}":                                      "m.yaml:3: stations: a station needs a name",
	oneStation + "- {name: cpu, demand: 1}":                           `m.yaml:3: stations.name: two stations are named "cpu"`,
	oneStation + "- {name: b, visits: 2}":                             `m.yaml:3: stations: "b" needs a demand`,
	oneStation + "- {name: b, demand: .nan}":                          `m.yaml:3: stations.demand: ".nan" is not a duration`,
	oneStation + "- {name: b, demand: 1, servers: 0}":                 "m.yaml:3: stations.servers: there must be more than zero",
	oneStation + "- {name: b, demand: 1, visits: '1,000'}":            "m.yaml:3: stations.visits: 1,000 could be 1000 or 1.000",
	oneStation + "- {name: b, demand: 1, kind: dealy}":                `m.yaml:3: stations.kind: want queue or delay, not "dealy"`,
	oneStation + "- {name: b, demand: 1, kind: delay, servers: 2}":    "m.yaml:3: stations.kind: a delay station has a server for everyone",
	oneStation + "- {name: b, demand: 1, background: 1}":              `m.yaml:3: stations: station "b": background work takes 1 of 1 servers`,
	oneStation + "- {name: b, demand: 1, service_time: 1, visits: 2}": "m.yaml:3: stations.demand: it is 1 s, but service time × visits is 2 s",
	oneStation + "- {name: b, throughput_curve: [1, 0]}":              "m.yaml:3: stations.throughput_curve: the throughput at 2 requests must be above zero",

	oneStation + "classes:\n- {name: a, share: 90%}\n- {name: b, share: 20%}": "m.yaml:3: classes: the shares add up to 1.1, not 1",
	oneStation + "classes:\n- {name: a}":                                      `m.yaml:4: classes: "a" needs one of share, users and arrival_rate`,
	oneStation + "classes:\n- {name: a, share: 1}\n- {name: b, users: 1}":     "m.yaml:5: classes.users: the first class has share",
	oneStation + "classes:\n- {name: a, share: 1, demands: {cpus: 1}}":        `m.yaml:4: classes.demands.cpus: there is no station "cpus"; did you mean "cpu"?`,
	oneStation + "classes:\n- {name: a, share: 1, demands: {cpu: }}":          `m.yaml:4: classes.demands.cpu: "cpu" has no value`,
	oneStation + "classes:\n- {name: a, share: 1, visits: {cpu: 2}}":          `m.yaml:4: classes.visits.cpu: station "cpu" needs a service_time`,
	oneStation + "users: 3\nclasses:\n- {name: a, users: 2}":                  "m.yaml:3: users: the classes' users add up to 2, not 3",
	twoStations + "routing:\n  a: {b: 0.5, out: 0.4}\n  b: {out: 1}":          `m.yaml:5: routing.a: the routes from "a" add up to 0.9, not 1`,
	twoStations + "routing:\n  a: {b: 1}\n  b: {a: 0.5, out: 0.6}":            `m.yaml:6: routing.b: the routes from "b" add up to 1.1, not 1`,
	twoStations + "routing:\n  a: {b: 1}":                                     `m.yaml:4: routing: it does not say where requests go after "b"`,
	twoStations + "routing:\n  a: {b: 0.5, out: 0.5}\n  b: {b: 1}":            `m.yaml:6: routing.b: a request that reaches "b" never completes`,
	twoStations + "routing:\n  a: {out: 1}\n  b: {out: 1}":                    `m.yaml:3: stations: no request reaches "b"`,
	twoStations + "outside_rates: {a: 1}":                                     "m.yaml:4: outside_rates: they need routing",
	oneStation + "routing:\n  cpu: {out: 1}":                                  "m.yaml:2: stations.demand: with routing, give the service_time",
	"stations:\n" + strings.Repeat("- {name: a, demand: 1}\n", 1001):          "m.yaml:1: stations: there are 1001; the limit is 1000",
}

func TestMistakesNameTheirLine(t *testing.T) {
	for text, want := range mistakes {
		if _, err := Read("m.yaml", strings.NewReader(text)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.200s\n got: %v\nwant: %s", text, err, want)
		}
	}
}

type endless struct{}

func (endless) Read(p []byte) (int, error) { return len(p), nil }

func TestAnEndlessFileIsRefused(t *testing.T) {
	if _, err := Read("m.yaml", endless{}); err == nil || !strings.Contains(err.Error(), "at most 2 MiB") {
		t.Errorf("got %v", err)
	}
}

// FuzzRead checks that whatever is accepted can be solved to finite figures, saved, and read again.
func FuzzRead(f *testing.F) {
	var saved bytes.Buffer
	if err := Write(&saved, checkout, ""); err != nil {
		f.Fatal(err)
	}
	f.Add(saved.String())
	f.Add(twoStations + "outside_rates: {a: 1, b: 2/min}\nrouting:\n  a: {b: 1/3, out: 2/3}\n  b: {a: 50%, out: 0.5}")
	f.Add("stations: [{name: a, throughput_curve: {1: 5, 9: 20}}]\nclasses: [{name: x, users: 2}, {name: y, users: 1, visits: {a: 1e9}}]")
	for text := range mistakes {
		if len(text) < 1000 {
			f.Add(text)
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		m, err := Read("m.yaml", strings.NewReader(text))
		if err != nil {
			if !strings.HasPrefix(err.Error(), "m.yaml:") {
				t.Fatalf("the error does not name the file: %v", err)
			}
			return
		}
		if s, err := m.Network.Closed(5); err == nil && !(s.Throughput > 0 && s.Throughput <= s.Bounds.MaxThroughput*(1+1e-6) && s.ResponseTime < math.Inf(1)) {
			t.Fatalf("solved to %+v", s)
		}
		var file bytes.Buffer
		if err := Write(&file, m.Network, text); err != nil {
			t.Fatal(err)
		}
		for i, s := range read(t, file.String()).Network.Stations {
			if was := m.Network.Stations[i]; s.Name != was.Name || math.Abs(s.Demand-was.Demand) > 1e-5*was.Demand {
				t.Fatalf("%+v came back as %+v", was, s)
			}
		}
	})
}
