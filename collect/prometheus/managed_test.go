package prometheus

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/testbed/integration/stores"
)

// A store holds counters that are scraped every 10 s, and applies every matcher of a query.
type store struct {
	mu sync.Mutex
	// perSecond is the rise of each series.
	perSecond map[string]float64
	// refuse may give a status and a message, from a query and the series that it selects.
	refuse func(query string, selected []exposition.Labels) (int, string)
	// lowerCase answers in lower case.
	lowerCase        bool
	queries, refused int
}

// pods returns a service in each of so many namespaces. Each pod serves 10 requests a second, in 0.2 s each.
func pods(namespaces, each int) map[string]float64 {
	all := map[string]float64{}
	for i := range namespaces * each {
		target := fmt.Sprintf(`{namespace="team%d",job="web",pod="web-%d",instance="10.0.0.%d:8080"}`, i/each, i%each, i)
		all["http_request_duration_seconds_count"+target], all["http_request_duration_seconds_sum"+target] = 10, 2
		all["process_cpu_seconds_total"+target] = 0.1
	}
	return all
}

func (s *store) RoundTrip(r *http.Request) (*http.Response, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	w := httptest.NewRecorder()
	status, answer := s.answer(r)
	w.WriteHeader(status)
	err := json.NewEncoder(w).Encode(answer)
	return w.Result(), err
}

func (s *store) answer(r *http.Request) (int, map[string]any) {
	query := r.FormValue("query")
	cut := max(0, strings.LastIndexByte(query, '['))
	selector, err := exposition.ParseMatchers(nameMatcher.ReplaceAllString(query[:cut], `absent=""`))
	if err != nil {
		return http.StatusBadRequest, map[string]any{"status": "error", "error": err.Error()}
	}
	var names []string
	var selected []exposition.Labels
	var results []any
	end, _ := strconv.ParseInt(r.FormValue("time"), 10, 64)
	window, _ := strconv.ParseInt(strings.Trim(query[cut:], "[s]"), 10, 64)
	for _, series := range slices.Sorted(maps.Keys(s.perSecond)) {
		text := series
		if s.lowerCase {
			text = strings.ToLower(text)
		}
		labels, _ := exposition.ParseSeries([]byte(text))
		if names = append(names, labels.Get(exposition.NameLabel)); !selects(query, names[len(names)-1]) || !selector.Matches(labels) {
			continue
		}
		metric, values := map[string]string{}, [][]any{}
		for _, label := range labels {
			metric[label.Name] = label.Value
		}
		for at := (end-window)/10*10 + 10; at <= end; at += 10 {
			values = append(values, []any{at, fmt.Sprint(s.perSecond[series] * float64(at%1e6))})
		}
		selected, results = append(selected, labels), append(results, map[string]any{"metric": metric, "values": values})
	}
	if strings.HasSuffix(r.URL.Path, "/values") {
		return http.StatusOK, map[string]any{"status": "success", "data": names}
	}
	s.queries++
	if status, message := s.refuse(query, selected); status != 0 {
		s.refused++
		return status, map[string]any{"status": "error", "error": message}
	}
	return http.StatusOK, map[string]any{"status": "success", "data": map[string]any{"resultType": "matrix", "result": results}}
}

func refusesNothing(string, []exposition.Labels) (int, string) { return 0, "" }

// refusesName refuses a query that selects a name, with a message that has the name in it.
func refusesName(name, format string) func(string, []exposition.Labels) (int, string) {
	return func(query string, _ []exposition.Labels) (int, string) {
		if selects(query, name) || strings.Contains(query, "("+name) {
			return http.StatusUnprocessableEntity, fmt.Sprintf(format, name)
		}
		return 0, ""
	}
}

const aggregated = "Can't query aggregated metric %s without aggregation because the following labels are aggregated: pod"

func refusesOver(limit int, message string) func(string, []exposition.Labels) (int, string) {
	return func(_ string, selected []exposition.Labels) (int, string) {
		if len(selected) > limit {
			return http.StatusUnprocessableEntity, message
		}
		return 0, ""
	}
}

const mimirSeriesLimit = "the query exceeded the maximum number of series (limit: 5 series) (err-mimir-max-series-per-query)"

// A reading is what some samples add up to.
type reading struct {
	throughput, responseTime, errorRatio float64
	readings                             int
	caveat                               string
}

func summarize(samples []collect.Sample) (r reading) {
	report := reportOn(samples)
	for _, s := range report.Systems {
		r.throughput += s.Observed.Throughput.Or(0)
		r.responseTime = max(r.responseTime, s.Observed.ResponseTime.Or(0))
		r.errorRatio = max(r.errorRatio, 1-s.Observed.Goodput.Div(s.Observed.Throughput).Or(1))
	}
	for _, s := range samples {
		r.readings += len(s.Readings)
	}
	for _, note := range report.Caveats {
		if note.Code == "metrics-refused" {
			r.caveat = note.Message
		}
	}
	return r
}

func readHistory(t *testing.T, url string, transport http.RoundTripper, seconds int64, mappings ...config.Mapping) (reading, error) {
	t.Helper()
	s, err := NewHistory(config.Prometheus{URL: url}, mappings, time.Unix(epoch, 0), time.Unix(epoch+seconds, 0))
	if err != nil {
		t.Fatal(err)
	}
	s.api.client.Transport = cmp.Or(transport, s.api.client.Transport)
	samples, err := readAll(t, s)
	return summarize(samples), err
}

// halfHour reads in three windows.
func (s *store) halfHour(t *testing.T, mappings ...config.Mapping) (reading, error) {
	t.Helper()
	return readHistory(t, "http://fake", s, 1800, mappings...)
}

func TestAzureMonitor(t *testing.T) {
	series := pods(1, 1)
	series[`grpc_server_handled_total{job="rpc",instance="b:1",grpc_type="unary",grpc_code="OK"}`] = 5
	s := &store{perSecond: series, lowerCase: true, refuse: func(query string, _ []exposition.Labels) (int, string) {
		if strings.Contains(query, "__name__=~") {
			return http.StatusNotImplemented, "Not implemented: Metric name only support equality(=) filter."
		}
		return 0, ""
	}}
	if got, err := s.halfHour(t); err != nil || got.throughput != 15 || got.errorRatio != 0 || got.caveat != "" || s.refused != 1 {
		t.Errorf("got %+v after %d refusals, %v", got, s.refused, err)
	}
}

func TestASurveyStaysWithin32DaysAQuery(t *testing.T) {
	longest := int64(0)
	f := &fake{intercept: func(_ http.ResponseWriter, r *http.Request, _ int64) bool {
		start, _ := strconv.ParseInt(r.FormValue("start"), 10, 64)
		end, _ := strconv.ParseInt(r.FormValue("end"), 10, 64)
		longest = max(longest, end-start)
		return false
	}}
	a, _ := newAPI(config.Prometheus{URL: "http://fake"}, nil)
	a.client.Transport = f
	if s, err := a.takeSurvey(t.Context(), census{}, epoch*second-35*day, epoch*second, epoch*second-35*day, &progress{}); err != nil || s.looks < maxLooks-1 || longest*second > 32*day {
		t.Errorf("%d looks, with %d s in one query: %v", s.looks, longest, err)
	}
}

func TestOneRefusedMetricCostsACaveat(t *testing.T) {
	for _, c := range []struct{ name, message, cure string }{
		{"process_cpu_seconds_total", aggregated, "Exempt the aggregated metrics"},
		{"kube_pod_container_resource_limits", aggregated, "Exempt the aggregated metrics"},
		{"process_cpu_seconds_total", "%s maps to several types of resource", "several types of resource"},
	} {
		s := &store{perSecond: pods(2, 2), refuse: refusesName(c.name, c.message)}
		s.perSecond[c.name+`{job="other"}`] = 0
		got, err := s.halfHour(t)
		if err != nil || got.throughput != 40 || got.responseTime != 0.2 || !strings.Contains(got.caveat, "refuses "+c.name+", so") || !strings.Contains(got.caveat, c.cure) || s.refused != 5 {
			t.Errorf("%s: got %+v after %d refusals, want 3 to find the name and 1 in each later window: %v", c.name, got, s.refused, err)
		}
	}
}

func TestARefusedMappingCostsACaveat(t *testing.T) {
	s := &store{perSecond: pods(1, 1), refuse: refusesName("pool_held", aggregated)}
	got, err := s.halfHour(t, config.Mapping{Station: "db", PromQL: "counters", Busy: "max by (job, instance) (pool_held)"})
	if err != nil || got.throughput != 10 || !strings.Contains(got.caveat, ".busy, so") {
		t.Errorf("got %+v, %v", got, err)
	}
}

func TestWhenTheOnlyMetricIsRefusedTheErrorSaysSo(t *testing.T) {
	s := &store{perSecond: map[string]float64{`http_requests_total{job="a"}`: 1}, refuse: refusesName("http_requests_total", aggregated)}
	if _, err := s.halfHour(t); err == nil || !strings.Contains(err.Error(), "Exempt the aggregated metrics") {
		t.Errorf("got %v", err)
	}
}

func TestAServerThatRefusesEverythingFailsTheRead(t *testing.T) {
	s := &store{perSecond: pods(1, 1), refuse: refusesOver(-1, "proxy Series(): rpc error: code = Unavailable")}
	if _, err := s.halfHour(t); err == nil || !strings.Contains(err.Error(), "Unavailable") || s.queries != 2 {
		t.Errorf("got %v after %d queries", err, s.queries)
	}
}

func TestARefusedMetricComesBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		server := &store{perSecond: pods(1, 1), refuse: refusesName("process_cpu_seconds_total", aggregated)}
		time.AfterFunc(10*time.Minute, func() { server.mu.Lock(); defer server.mu.Unlock(); server.refuse = refusesNothing })
		s, _ := NewPoller(config.Prometheus{URL: "http://fake", Learn: new(time.Minute)}, nil, 10*time.Second)
		s.api.client.Transport = server
		ctx, cancel := context.WithTimeout(t.Context(), 16*time.Minute)
		defer cancel()
		var stood []bool
		for sample, err := s.Next(ctx); err == nil; sample, err = s.Next(ctx) {
			if sample.Down != "" {
				t.Fatalf("%s is down: %s", sample.Source, sample.Down)
			}
			for _, note := range sample.Notes {
				if note.Code == "metrics-refused" {
					stood = append(stood, note.Message != "")
				}
			}
		}
		// Three to find the name, one to confirm it, and one after five minutes.
		if !slices.Equal(stood, []bool{true, false}) || server.refused != 5 {
			t.Errorf("the caveat stood %v, after %d refusals", stood, server.refused)
		}
	})
}

func TestASeriesLimitIsMetWithNarrowerQueries(t *testing.T) {
	for _, c := range []struct {
		namespaces, each int
		message, by      string
	}{
		{2, 2, mimirSeriesLimit, ""},
		{8, 2, "the query hit the max number of series limit (limit: 5 series)", "namespace"},
		{1, 16, "rpc error: code = Aborted desc = exceeded series limit: limit 5 violated (got 16)", "pod"},
	} {
		want, _ := (&store{perSecond: pods(c.namespaces, c.each), refuse: refusesNothing}).halfHour(t)
		var last string
		refusedLate := false
		s := &store{perSecond: pods(c.namespaces, c.each), refuse: func(query string, selected []exposition.Labels) (int, string) {
			last = query
			refusedLate = refusedLate || len(selected) > 5 && !strings.HasSuffix(query, "[60s]")
			return refusesOver(5, c.message)(query, selected)
		}}
		got, err := s.halfHour(t)
		if err != nil || got != want || want.throughput != float64(10*c.namespaces*c.each) || refusedLate {
			t.Errorf("got %+v, want %+v; refused after the first window: %v; %v", got, want, refusedLate, err)
		}
		for _, label := range []string{"namespace", "pod", "instance"} {
			if strings.Contains(last, ","+label) != (label == c.by) || !strings.HasSuffix(last, "[841s]") {
				t.Errorf("want it divided by %q and not by time, but the last query is %.300s", c.by, last)
			}
		}
	}
}

// One target has more routes than a query may have series, and no label of a target divides those.
func TestANameThatCannotBeDividedIsLeftOutWhole(t *testing.T) {
	for _, fromTheStart := range []bool{true, false} {
		s := &store{perSecond: map[string]float64{`grpc_server_handled_total{job="rpc",instance="b:1",grpc_type="unary",grpc_code="OK"}`: 5}}
		for i := range 8 {
			s.perSecond[fmt.Sprintf(`http_requests_total{job="web",namespace="team%d",instance="h%d"}`, i, i)] = 1
		}
		s.refuse = func(query string, selected []exposition.Labels) (int, string) {
			isLarge := func(series exposition.Labels) bool { return series.Get("instance") == "h0" }
			if (fromTheStart || !strings.HasSuffix(query, "[60s]")) && slices.ContainsFunc(selected, isLarge) {
				return http.StatusUnprocessableEntity, mimirSeriesLimit
			}
			return refusesOver(5, mimirSeriesLimit)(query, selected)
		}
		source, _ := NewHistory(config.Prometheus{URL: "http://fake"}, nil, time.Unix(epoch, 0), time.Unix(epoch+959, 0))
		source.api.client.Transport = s
		samples, err := readAll(t, source)
		if got := summarize(samples); err != nil || !strings.Contains(got.caveat, "refuses http_requests_total") || !strings.Contains(got.caveat, "Raise the server's limit") {
			t.Errorf("got %+v, %v", got, err)
		}
		if slices.ContainsFunc(samples, func(s collect.Sample) bool {
			return strings.HasPrefix(s.Source, "web") && len(s.Readings) > 0 && s.Time.Unix() > epoch+60
		}) {
			t.Error("some of the requests were read")
		}
	}
}

func TestLiveLimitsOfRealServers(t *testing.T) {
	var text []byte
	all := pods(6, 5)
	for at := 0; at <= 120; at += 10 {
		for _, series := range slices.Sorted(maps.Keys(all)) {
			text = fmt.Appendf(text, "%s %g %d\n", series, all[series]*float64(at), epoch+at)
		}
	}
	text = append(text, "# EOF\n"...)
	want, _ := readHistory(t, "http://fake", &store{perSecond: all, refuse: refusesNothing}, 120)
	for name, start := range map[string]func(*testing.T) string{
		"20 series in VictoriaMetrics": func(t *testing.T) string {
			return stores.VictoriaMetricsWith(t, text, "-search.maxUniqueTimeseries=20")
		},
		"4 series in VictoriaMetrics": func(t *testing.T) string { return stores.VictoriaMetricsWith(t, text, "-search.maxUniqueTimeseries=4") },
		"25 samples in Prometheus":    func(t *testing.T) string { return stores.PrometheusWith(t, text, "--query.max-samples=25") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			if got, err := readHistory(t, start(t), nil, 120); err != nil || got.readings != want.readings || got.throughput != 300 || got.caveat != "" {
				t.Errorf("got %+v, want %+v: %v", got, want, err)
			}
		})
	}
}

func TestRetryAfter(t *testing.T) {
	const date = "Mon, 02 Jan 2006 15:04:"
	for _, c := range []struct {
		status      int
		header      string
		wait        time.Duration
		explanation string
	}{
		{429, "", time.Second, ""},
		{429, "10", 10 * time.Second, ""},
		{503, "90", 90 * time.Second, ""}, // longer than a query's timeout
		{429, date + "35 GMT", 30 * time.Second, ""},
		{429, "soon", time.Second, ""},
		{429, "600", 0, "HTTP 429 Too Many Requests; it asks for no queries for 10m0s"},
	} {
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(time.Until(time.Unix(epoch+60, 0))) // the fake clock starts before the data
			began := time.Now()
			f := &fake{hosts: 1, counter: steady}
			f.intercept = func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
				if len(f.requests) == 1 {
					w.Header().Set("Date", date+"05 GMT")
					w.Header().Set("Retry-After", c.header)
					w.WriteHeader(c.status)
				}
				return len(f.requests) == 1
			}
			_, err := f.history(t, config.Prometheus{}, 59)
			if waited := time.Since(began); waited != c.wait || (err == nil) != (c.explanation == "") || !strings.Contains(fmt.Sprint(err), c.explanation) {
				t.Errorf("%q: waited %s, %v", c.header, waited, err)
			}
		})
	}
}

func TestAPollerSendsNothingDuringALongRetryAfter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		from, early := time.Now().Add(time.Minute), 0
		f := &fake{hosts: 1, counter: steady, intercept: func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
			since := time.Since(from)
			if since < 0 || since >= 4*time.Minute {
				return false
			}
			early++
			w.Header().Set("Retry-After", "240")
			w.WriteHeader(http.StatusTooManyRequests)
			return true
		}}
		if got := states(f.poll(t, 10*time.Minute), "web/h0"); got != "UDU" || early != 1 {
			t.Errorf("got %s, after %d queries while it was busy", got, early)
		}
	})
}
