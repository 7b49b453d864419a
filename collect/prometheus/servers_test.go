package prometheus

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/trace"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/integration/stores"
)

// ramp is real load on a service whose pool of 8 connections gives out first.
const ramp = "testdata/pool.om.gz"

func unzip(t *testing.T, path string) (text []byte) {
	t.Helper()
	zipped, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	unzipped, err := gzip.NewReader(bytes.NewReader(zipped))
	if err == nil {
		text, err = io.ReadAll(unzipped)
	}
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func readRamp(t *testing.T) (text []byte, want analyze.System) {
	t.Helper()
	file, err := trace.Open([]string{ramp}, trace.Options{})
	if err != nil {
		t.Fatal(err)
	}
	samples, err := readAll(t, file)
	if err != nil {
		t.Fatal(err)
	}
	return unzip(t, ramp), reportOn(samples).Systems[0]
}

func agree(t *testing.T, what string, got, want collect.Value) {
	t.Helper()
	if ratio := got.Div(want).Or(0); math.Abs(ratio-1) > 0.05 {
		t.Errorf("%s is %v, and %v from the file", what, got, want)
	}
}

// Debian's Prometheus is too old to store a dotted name. Its VictoriaMetrics does.
func TestLiveDottedNamesInARealServer(t *testing.T) {
	var text bytes.Buffer
	for i := range 7 {
		for suffix, perRequest := range map[string]float64{"count": 1, "sum": 0.25} {
			fmt.Fprintf(&text, "http.server.request.duration_%s{job=\"web\",instance=\"a\",http.route=\"/cart\"} %g %d\n", suffix, float64(400*i)*perRequest, epoch+10*i)
		}
	}
	url := stores.VictoriaMetrics(t, text.Bytes())
	for _, listed := range []bool{true, false} {
		s, err := NewHistory(config.Prometheus{URL: url}, nil, time.Unix(epoch, 0), time.Unix(epoch+60, 0))
		if err != nil {
			t.Fatal(err)
		}
		if !listed {
			s.api.names.to = math.MaxInt64
		}
		samples, err := readAll(t, s)
		if err != nil {
			t.Fatal(err)
		}
		got := reportOn(samples).Systems[0].Observed
		if got.Throughput.Or(0) != 40 || got.ResponseTime.Or(0) != 0.25 || samples[0].Readings[0].Series.Class != "/cart" || listed != (len(s.api.names.stored) == 2) {
			t.Errorf("listed %v: got %+v from %q", listed, got, s.api.names.stored)
		}
	}
}

func TestLiveServersAgreeWithTheFile(t *testing.T) {
	text, want := readRamp(t)
	for name, load := range stores.All {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := config.Prometheus{URL: load(t, text), Step: time.Second}
			history := func(server config.Prometheus, mappings ...config.Mapping) *Source {
				s, err := NewHistory(server, mappings, want.From.Add(-time.Hour), want.To.Add(2*time.Second))
				if err != nil {
					t.Fatal(err)
				}
				return s
			}
			query := func(s *Source) analyze.System {
				samples, err := readAll(t, s)
				systems := reportOn(samples).Systems
				if err != nil || len(systems) != 1 {
					t.Fatalf("%d systems, %v", len(systems), err)
				}
				return systems[0]
			}

			got := query(history(server))
			agree(t, "throughput", got.Observed.Throughput, want.Observed.Throughput)
			agree(t, "response time", got.Observed.ResponseTime, want.Observed.ResponseTime)
			agree(t, "capacity", got.Capacity.MaxThroughput, want.Capacity.MaxThroughput)
			if got.Name != want.Name || got.Bottleneck == nil || got.Bottleneck.Kind != collect.Pool || len(got.Stations) != len(want.Stations) {
				t.Errorf("got %s, %+v and %d stations", got.Name, got.Bottleneck, len(got.Stations))
			}

			// Twice the requests, to tell the query's from the preset's.
			for kind, text := range map[string]string{
				"counters": `2 * sum by (job, instance) (http_requests_total{$selector})`,
				"rates":    `2 * sum by (job, instance) (irate(http_requests_total[5s]))`,
			} {
				mapped := query(history(server, config.Mapping{PromQL: kind, Completions: text}))
				agree(t, "half the throughput from "+kind, mapped.Observed.Throughput.Scale(0.5), want.Observed.Throughput)
			}

			lines, err := history(server).Describe(t.Context())
			if text := strings.Join(lines, "\n"); err != nil || !strings.Contains(text, "HikariCP: pool") || !strings.Contains(text, "node_exporter: cpu") {
				t.Errorf("described as %q, %v", lines, err)
			}
			server.Selector = `{job="node"}`
			if host := query(history(server)); host.Observed.Throughput.IsKnown() {
				t.Errorf("the selector let %s through", host.Name)
			}
		})
	}
}

func TestLiveEveryKindOfSurveyInRealServers(t *testing.T) {
	text, want := readRamp(t)
	end := want.To.Unix() * second
	for name, load := range stores.All {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			url := load(t, text)
			// The ramp is shorter than a subquery's step, so this stands for its load.
			const load = `count by (job, instance) (last_over_time(http_requests_total{$selector}[1h])) # a comment`
			for what, mappings := range map[string][]config.Mapping{
				"hosts alone": nil,
				"counters":    {{PromQL: "counters", Completions: "time() * " + load}},
				"rates":       {{PromQL: "rates", Completions: load}},
			} {
				a, err := newAPI(config.Prometheus{URL: url, Selector: `job=~".+"`}, mappings)
				if err != nil {
					t.Fatal(err)
				}
				s, err := a.takeSurvey(t.Context(), census{}, end-4*slot, end+4*slot, end-4*slot, &progress{})
				if err != nil || len(s.loads) != 1 || len(s.choose(s.looks, 1)) != 1 {
					t.Errorf("%s: got %v, %v", what, s.loads, err)
				}
				if name == "Prometheus" && mappings == nil { // promtool cannot store one, but the server must take the query
					if _, err := a.takeSurvey(t.Context(), census{counters: []*counter{{name: "native", native: true}}}, end-slot, end+slot, end-slot, &progress{}); err != nil {
						t.Errorf("a native histogram: %v", err)
					}
				}
			}
		})
	}
}
