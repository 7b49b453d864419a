package prometheus

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// A fake answers raw queries as Prometheus 2 does, with both edges of the range.
type fake struct {
	hosts int
	// counter gives a host's http_requests_total at a Unix second, if it was scraped then.
	counter func(host int, at int64) (value float64, ok bool)
	// intercept may answer a request instead, and extra adds fields to the answer.
	intercept func(w http.ResponseWriter, r *http.Request, window int64) bool
	extra     map[string]any
	requests  []*http.Request
}

// steady is 100 requests a second, scraped every 10 s.
func steady(_ int, at int64) (float64, bool) { return float64(100 * at), at%10 == 0 }

var rangeSuffix = regexp.MustCompile(`^\{.*\}\[(\d+)s\]$`)

func (f *fake) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	f.requests = append(f.requests, r)
	var window int64
	if match := rangeSuffix.FindStringSubmatch(r.FormValue("query")); match != nil {
		window, _ = strconv.ParseInt(match[1], 10, 64)
	}
	if f.intercept != nil && f.intercept(w, r, window) {
		return
	}
	end, _ := strconv.ParseInt(r.FormValue("time"), 10, 64)
	var results []any
	for host := range f.hosts {
		var values [][]any
		for at := end - window; at <= end; at++ {
			if value, ok := f.counter(host, at); ok {
				values = append(values, []any{at, fmt.Sprint(value)})
			}
		}
		if values != nil {
			metric := map[string]string{"__name__": "http_requests_total", "job": "web", "instance": fmt.Sprint("h", host)}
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
