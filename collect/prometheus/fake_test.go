package prometheus

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// A fake answers raw queries as Prometheus 2 does, with both edges of the range.
type fake struct {
	mu    sync.Mutex
	hosts int
	// counter gives a host's http_requests_total at a Unix second, if it was scraped then.
	counter func(host int, at int64) (value float64, ok bool)
	// intercept may answer a request instead, and extra adds fields to the answer.
	intercept func(w http.ResponseWriter, r *http.Request, window int64) bool
	extra     map[string]any
	// requests are the queries, and listings counts the requests for names.
	requests []*http.Request
	listings int
	// name is that of the counter, if not http_requests_total, and others are names that have no samples.
	name   string
	others []string
	// noListing refuses to list names, and noPatterns refuses a pattern of names as Google does.
	noListing, noPatterns bool
}

// steady is 100 requests a second, scraped every 10 s.
func steady(_ int, at int64) (float64, bool) { return float64(100 * at), at%10 == 0 }

var nameMatcher = regexp.MustCompile(`__name__(=~?)("(?:[^"\\]|\\.)*")`)

// selects reports whether a query asks for a name.
func selects(query, name string) bool {
	match := nameMatcher.FindStringSubmatch(query)
	if match == nil {
		return false
	}
	value, _ := strconv.Unquote(match[2])
	return value == name || match[1] == "=~" && regexp.MustCompile("^(?:"+value+")$").MatchString(name)
}

var rangeSuffix = regexp.MustCompile(`^\{.*\}\[(\d+)s\]$`)

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.mu.Lock()
	defer f.mu.Unlock()
	name := cmp.Or(f.name, "http_requests_total")
	if strings.HasSuffix(r.URL.Path, "/label/__name__/values") {
		if f.listings++; f.noListing {
			w.WriteHeader(http.StatusForbidden)
			return
		}
		_ = json.NewEncoder(w).Encode(map[string]any{"status": "success", "data": append([]string{name, "unknown_total"}, f.others...)})
		return
	}
	f.requests = append(f.requests, r)
	if f.noPatterns && strings.Contains(r.FormValue("query"), "__name__=~") {
		http.Error(w, `{"status":"error","error":"invalid parameter \"query\": =~ is an unsupported matchtype for the __name__ label"}`, http.StatusBadRequest)
		return
	}
	var window int64
	if match := rangeSuffix.FindStringSubmatch(r.FormValue("query")); match != nil {
		window, _ = strconv.ParseInt(match[1], 10, 64)
	}
	if f.intercept != nil && f.intercept(w, r, window) {
		return
	}
	end, _ := strconv.ParseInt(r.FormValue("time"), 10, 64)
	var results []any
	selected := selects(r.FormValue("query"), name)
	for host := 0; selected && host < f.hosts; host++ {
		var values [][]any
		for at := end - window; at <= end; at++ {
			if value, ok := f.counter(host, at); ok {
				values = append(values, []any{at, fmt.Sprint(value)})
			}
		}
		if values != nil {
			metric := map[string]string{"__name__": name, "job": "web", "instance": fmt.Sprint("h", host)}
			results = append(results, map[string]any{"metric": metric, "values": values})
		}
	}
	answer := map[string]any{"status": "success", "data": map[string]any{"resultType": "matrix", "result": results}}
	for key, value := range f.extra {
		answer[key] = value
	}
	_ = json.NewEncoder(w).Encode(answer)
}

// RoundTrip answers with no network, so that a test can run on a fake clock.
func (f *fake) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	f.ServeHTTP(w, r)
	return w.Result(), nil
}

const epoch = 1_700_000_000

// history reads the seconds after epoch from the fake.
func (f *fake) history(t *testing.T, server config.Prometheus, seconds int64) ([]collect.Sample, error) {
	t.Helper()
	if server.URL == "" {
		server.URL = "http://fake"
	}
	s, err := NewHistory(server, nil, time.Unix(epoch, 0), time.Unix(epoch+seconds, 0))
	if err != nil {
		t.Fatal(err)
	}
	s.api.client.Transport = f
	return readAll(t, s)
}

func readAll(t testing.TB, s collect.Source) (samples []collect.Sample, err error) {
	t.Helper()
	defer s.(io.Closer).Close()
	for {
		sample, err := s.Next(t.Context())
		if errors.Is(err, io.EOF) {
			return samples, nil
		} else if err != nil {
			return samples, err
		}
		if n := len(samples); n > 0 && sample.Time.Before(samples[n-1].Time) {
			t.Fatalf("%v comes after %v", sample, samples[n-1])
		}
		samples = append(samples, sample)
	}
}

func reportOn(samples []collect.Sample) analyze.Report {
	p := pipeline.New(config.Default(), pipeline.Trace)
	for _, s := range samples {
		p.Add(s)
	}
	p.Flush()
	return p.Report()
}
