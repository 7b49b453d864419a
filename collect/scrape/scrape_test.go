package scrape

import (
	"cmp"
	"compress/gzip"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

func newScraper(t testing.TB, target config.Target) *Scraper {
	t.Helper()
	target.Timeout = cmp.Or(target.Timeout, testrig.Patience)
	s, err := New(target, nil, "box")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func serve(t testing.TB, handler http.HandlerFunc) string {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return server.URL
}

// servePages answers with each page in turn.
func servePages(t testing.TB, pages ...string) string {
	var n atomic.Int64
	return serve(t, func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, pages[int(n.Add(1)-1)%len(pages)])
	})
}

func total(sample collect.Sample, kind collect.Kind, q collect.Quantity) (sum float64) {
	for _, r := range sample.Readings {
		if r.Series.Station.Kind == kind && r.Series.Quantity == q {
			sum += r.Value
		}
	}
	return sum
}

// replay scrapes pages as if ten seconds apart, and returns the report on them all.
func replay(t *testing.T, pages ...string) analyze.Report {
	t.Helper()
	s, p := newScraper(t, config.Target{URL: servePages(t, pages...)}), pipeline.New(config.Default(), pipeline.Trace)
	for i := range pages {
		sample := s.Read(t.Context())
		sample.Time = time.Unix(1700000000+10*int64(i), 0)
		p.Add(sample)
	}
	p.Flush()
	return p.Report()
}

func TestNames(t *testing.T) {
	for _, c := range []struct {
		target config.Target
		want   string
	}{
		{config.Target{URL: "127.0.0.1:8080"}, "http://127.0.0.1:8080/metrics box 127.0.0.1:8080"},
		{config.Target{URL: "https://ann:hunter2@BOX.example.org/m", Name: "shop"}, "https://BOX.example.org/m box shop"},
		{config.Target{URL: "db:1/probe?key=hunter2"}, "http://db:1/probe#"},
		{config.Target{URL: "boxer:1"}, "http://boxer:1/metrics boxer boxer:1"},
		{config.Target{URL: ":1", Host: "db"}, "http://localhost:1/metrics db localhost:1"},
	} {
		s := newScraper(t, c.target)
		if got := fmt.Sprint(s.Name(), " ", s.origin.Host, " ", s.origin.Service); !strings.HasPrefix(got, c.want) || strings.Contains(got, "hunter2") {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}

func TestTLSAndAuth(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, password, _ := r.BasicAuth(); password != "hunter2" {
			w.WriteHeader(http.StatusUnauthorized)
		}
		fmt.Fprintln(w, "http_requests_total 5")
	}))
	defer server.Close()
	trust := promconfig.TLSConfig{CA: string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))}
	auth := &promconfig.BasicAuth{Username: "ann", Password: "hunter2"}
	for _, c := range []struct {
		http promconfig.HTTPClientConfig
		down string
	}{
		{promconfig.HTTPClientConfig{TLSConfig: trust, BasicAuth: auth}, ""},
		{promconfig.HTTPClientConfig{TLSConfig: trust}, "HTTP 401 Unauthorized; check the credentials"},
		{promconfig.HTTPClientConfig{BasicAuth: auth}, "certificate"},
	} {
		sample := newScraper(t, config.Target{URL: server.URL, HTTP: c.http}).Read(t.Context())
		if !strings.Contains(sample.Down, c.down) || (c.down == "") != (len(sample.Readings) == 1) {
			t.Errorf("got %+v, want Down %q", sample, c.down)
		}
	}
}

func endless(w io.Writer, text func(i int) string) {
	for i := 0; ; i++ {
		if _, err := io.WriteString(w, text(i)); err != nil {
			return
		}
	}
}

func TestFaultyTargets(t *testing.T) {
	const line = "http_requests_total 5\n"
	always := func(text string) func(int) string { return func(int) string { return text } }
	for name, c := range map[string]struct {
		handler http.HandlerFunc
		down    string
	}{
		"hangs": {func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }, "within the timeout of 300ms"},
		"drips": {func(w http.ResponseWriter, _ *http.Request) {
			endless(w, func(int) string { w.(http.Flusher).Flush(); time.Sleep(20 * time.Millisecond); return line })
		}, "within the timeout of 300ms"},
		"never ends":       {func(w http.ResponseWriter, _ *http.Request) { endless(w, always("other_total 1\n")) }, "raise max_size"},
		"one endless line": {func(w http.ResponseWriter, _ *http.Request) { endless(w, always("aaaaaaaaaaaaaaaa")) }, "raise max_size"},
		"repeats itself":   {func(w http.ResponseWriter, _ *http.Request) { endless(w, always(line)) }, "without end"},
		"endless labels": {func(w http.ResponseWriter, _ *http.Request) {
			endless(w, func(i int) string { return fmt.Sprintf("http_requests_total{id=\"%0100d\"} 1\n", i) })
		}, "raise max_size"},
		"highly compressed": {func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			zipped := gzip.NewWriter(w)
			_, _ = io.WriteString(zipped, line+strings.Repeat("\n", 5<<20))
			zipped.Close()
		}, "raise max_size"},
		"cut short": {func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "999")
			fmt.Fprint(w, line)
		}, "unexpected EOF"},
		"rubbish": {func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>\x1b[2J\n\xff\x00\n") }, "not a page of Prometheus metrics"},
		"fails":   {func(w http.ResponseWriter, _ *http.Request) { http.Error(w, line, http.StatusBadGateway) }, "HTTP 502"},
		"empty":   {func(http.ResponseWriter, *http.Request) {}, "no longer has"},
	} {
		t.Run(name, func(t *testing.T) {
			var faulty atomic.Bool
			url := serve(t, func(w http.ResponseWriter, r *http.Request) {
				if faulty.Load() {
					c.handler(w, r)
				} else {
					fmt.Fprint(w, line)
				}
			})
			s := newScraper(t, config.Target{URL: url + "?key=hunter2", MaxSize: 4 << 20})
			read := func(fault bool) collect.Sample {
				if s.timeout = testrig.Patience; fault && strings.Contains(c.down, "timeout") {
					s.timeout = 300 * time.Millisecond
				}
				faulty.Store(fault)
				return s.Read(t.Context())
			}
			before, during, after := read(false), read(true), read(false)
			if !strings.Contains(during.Down, c.down) || strings.Contains(during.Down, "hunter2") || strings.Contains(during.Down, "\x1b") || during.Readings != nil {
				t.Errorf("Down is %q with %d readings, want %q", during.Down, len(during.Readings), c.down)
			}
			if len(after.Readings) != 1 || after.Readings[0] != before.Readings[0] {
				t.Errorf("afterwards: %+v", after)
			}
		})
	}
}

func TestNothingListens(t *testing.T) {
	sample := newScraper(t, config.Target{URL: "ann:hunter2@" + testrig.FreeAddr(t) + "/m?key=hunter2"}).Read(t.Context())
	if sample.Down == "" || sample.Time.IsZero() || strings.Contains(fmt.Sprint(sample), "hunter2") {
		t.Errorf("got %+v", sample)
	}
}

func TestLabelsThatKeepChanging(t *testing.T) {
	var n atomic.Int64
	s := newScraper(t, config.Target{URL: serve(t, func(w http.ResponseWriter, _ *http.Request) {
		for range 1000 {
			fmt.Fprintf(w, "http_requests_total{id=\"%d\"} 1\n", n.Add(1))
		}
		fmt.Fprintln(w, "process_cpu_seconds_total 7")
	})})
	noted, late := false, 0.0
	for i := range 3 * forgetAfter {
		sample := s.Read(t.Context())
		noted = noted || strings.Contains(fmt.Sprint(sample.Notes), "over 5000 series of http_requests_total")
		if i > forgetAfter {
			late += total(sample, collect.Requests, collect.Completions)
		}
		if total(sample, collect.Process, collect.Busy) != 7 {
			t.Fatalf("scrape %d lost the process", i)
		}
	}
	if !noted || late == 0 {
		t.Errorf("noted: %v; requests once old series were forgotten: %g", noted, late)
	}
}

func TestAFaultInAnotherFamily(t *testing.T) {
	const faults = "# TYPE x counter\n# TYPE x counter\nx{a=\"1 2\n?\n?\n?\n?\n"
	report := replay(t, faults+"http_requests_total 10\n", faults+"http_requests_total 60")
	if x := report.Systems[0].Observed.Throughput; x.Or(0) != 5 {
		t.Errorf("throughput is %v, want 5", x)
	}
}

func TestASeriesBornAtSeven(t *testing.T) {
	const ok, failed = "http_requests_total{code=\"200\"} 10\n", "http_requests_total{code=\"500\"} 7\n"
	if got := replay(t, ok, ok+failed).Systems[0].Observed; got.Completions.Or(0) != 7 || got.Errors.Or(0) != 7 {
		t.Errorf("after a good scrape: %+v", got)
	}
	if got := replay(t, ok, ok, "rubbish", ok+failed, ok+failed).Systems[0].Observed; got.Completions.Or(-1) != 0 {
		t.Errorf("after a failed scrape: %+v", got)
	}
}

func TestWorkersBehindOneAddress(t *testing.T) {
	var pages []string
	for _, n := range []int{1000, 400, 1010, 410, 1020, 420, 1030, 430} {
		pages = append(pages, fmt.Sprintln("http_requests_total", n))
	}
	report := replay(t, pages...)
	if text := fmt.Sprint(report); !strings.Contains(text, "several workers") {
		t.Errorf("no caveat in %s", text)
	}
	for _, system := range report.Systems {
		if c := system.Observed.Completions; c.Or(0) > 60 {
			t.Errorf("counted %v", c)
		}
	}
}

func TestInFlightNamedLikeACounter(t *testing.T) {
	const page = "# TYPE http_server_requests_active_seconds summary\nhttp_server_requests_active_seconds_count %d\nhttp_server_requests_seconds_count %d\n"
	report := replay(t, fmt.Sprintf(page, 5, 0), fmt.Sprintf(page, 2, 100))
	if got := report.Systems[0].Observed; got.Completions.Or(0) != 100 || got.Arrivals.Or(0) != 97 || report.Sources[0].Dropped > 0 {
		t.Errorf("got %+v, %+v", got, report.Sources)
	}
}

func TestAPageAboutSeveralTargets(t *testing.T) {
	sample := newScraper(t, config.Target{URL: servePages(t, `
http_requests_total{job="web",instance="a:80"} 1
http_requests_total{job="api",instance="0f8fad5b-d9cb-469f-a165-70867728950e"} 2
process_cpu_seconds_total 3`)}).Read(t.Context())
	var got []string
	for _, r := range sample.Readings {
		got = append(got, r.Series.Station.Service+"@"+r.Series.Station.Host)
	}
	if fmt.Sprint(got) != "[web@a api@box]" {
		t.Errorf("got %v", got)
	}
}

func TestDescribeSuggestsAMapping(t *testing.T) {
	s := newScraper(t, config.Target{URL: servePages(t, "shop_requests_total 1\npromhttp_metric_handler_requests_total 1\n")})
	lines, err := s.Describe(t.Context())
	if text := strings.Join(lines, "\n"); err != nil || !strings.Contains(text, "nothing recognised") || !strings.Contains(text, "requests: shop_requests_total; to use one") {
		t.Errorf("got %q, %v", lines, err)
	}
	if sample := s.Read(t.Context()); sample.Down != "" || len(sample.Notes) != 1 || sample.Notes[0].Code != "nothing-recognised" {
		t.Errorf("got %+v", sample)
	}
}
