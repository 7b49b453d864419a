package prometheus

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	promconfig "github.com/prometheus/common/config"

	"github.com/oplawd/oplawd/config"
)

func TestEventsAreWhole(t *testing.T) {
	// increase() would make 1.33 of these over a minute.
	values := map[int64]float64{5: 100, 20: 100, 35: 101, 50: 101}
	f := &fake{hosts: 1, counter: func(_ int, at int64) (float64, bool) { v, ok := values[at-epoch]; return v, ok }}
	samples, err := f.history(t, config.Prometheus{}, 60)
	if err != nil {
		t.Fatal(err)
	}
	if got := reportOn(samples).Systems[0].Observed; got.Completions.Or(0) != 1 || got.Duration.Or(0) != 45 {
		t.Errorf("got %+v, want 1 request in 45 s", got)
	}
}

func TestALongRangeIsSplitAndKeepsEverySample(t *testing.T) {
	const twoDays = 2 * 86400
	samples, err := (&fake{hosts: 1, counter: steady}).history(t, config.Prometheus{}, twoDays)
	if want := twoDays/10 + 2; err != nil || len(samples) != want || !samples[want-1].End {
		t.Errorf("%d samples, %v; want %d with the End", len(samples), err, want)
	}
}

func TestQueriesDoNotGrowWithHosts(t *testing.T) {
	for _, hosts := range []int{1, 200} {
		f := &fake{hosts: hosts, counter: steady}
		if _, err := f.history(t, config.Prometheus{}, 1700); err != nil || len(f.requests) != 3 {
			t.Errorf("%d hosts took %d queries, %v", hosts, len(f.requests), err)
		}
	}
}

func TestAWindowThatIsTooMuchIsShortened(t *testing.T) {
	f := &fake{hosts: 1, counter: steady, intercept: func(w http.ResponseWriter, _ *http.Request, window int64) bool {
		if window > 100 {
			http.Error(w, `{"status":"error","error":"query processing would load too many samples into memory"}`, http.StatusUnprocessableEntity)
		}
		return window > 100
	}}
	if samples, err := f.history(t, config.Prometheus{}, 3600); err != nil || len(samples) != 362 {
		t.Errorf("%d samples, %v", len(samples), err)
	}
}

func TestPartialAnswers(t *testing.T) {
	for _, c := range []struct {
		extra  map[string]any
		ignore bool
		want   string
	}{
		{map[string]any{"isPartial": true}, true, "the answer is partial"},
		{map[string]any{"warnings": []string{"store http://ann:hunter2@a is down"}}, false, `warns "store http://a is down"; set ignore_warnings`},
		{map[string]any{"warnings": []string{"slow"}}, true, `answered with the warning "slow"`},
		{map[string]any{"warnings": []string{"PromQL warning: odd"}, "infos": []string{"fine"}}, false, "answered with the warning"},
	} {
		f := &fake{hosts: 1, counter: steady, extra: c.extra}
		samples, err := f.history(t, config.Prometheus{IgnoreWarnings: c.ignore}, 60)
		if got := fmt.Sprint(err, samples); !strings.Contains(got, c.want) || (err == nil) != (len(samples) > 0) {
			t.Errorf("%v: got %s, want %q", c.extra, got, c.want)
		}
		if r := f.requests[0]; r.FormValue("partial_response") != "false" || r.FormValue("deny_partial_response") != "1" {
			t.Errorf("asked %v", r.Form)
		}
	}
}

func TestBadAnswers(t *testing.T) {
	const start = `{"status":"success","data":{"resultType":"matrix","result":[`
	for _, c := range []struct {
		status     int
		body, want string
	}{
		{200, start + `]}}`, "no series of node_exporter or of a well-known request counter from 2023-11-14T22:13:20Z"},
		{200, "<html>", "not that of a Prometheus query API"},
		{200, `{"hello":1}`, "not that of a Prometheus query API"},
		{200, start + `{"metric":{"__name__":"http_requests_total"},"values":[[1700000001,"1"]]}`, "cut short"},
		{200, start + `{"metric":{"__name__":"http_requests_total"},"values":[[1700000001,"x"]]}]}}`, "not that of"},
		{200, start + `{"metric":{"a":"` + strings.Repeat("a", 9<<20), "too large"},
		{200, `{"status":"success","data":{"resultType":"vector"}}`, "not a matrix"},
		{400, `{"status":"error","error":"bad\u001b[2J"}`, `HTTP 400: "bad\x1b[2J"`},
		{401, "no org id", "check the credentials and headers"},
		{404, "", "check the URL's path"},
	} {
		f := &fake{intercept: func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
			w.WriteHeader(c.status)
			_, _ = io.WriteString(w, c.body)
			return true
		}}
		samples, err := f.history(t, config.Prometheus{URL: "http://ann:hunter2@fake?key=hunter2"}, 10)
		if err == nil || len(samples) > 0 || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%.60s: got %v, want %q", c.body, err, c.want)
		}
	}
}

func TestNativeHistogramsAndStaleMarks(t *testing.T) {
	f := &fake{intercept: func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
		_, _ = io.WriteString(w, `{"status":"success","data":{"resultType":"matrix","result":[
{"metric":{"__name__":"http_request_duration_seconds"},"histograms":[
  [1700000010,{"count":"10","sum":"1","buckets":[[0,"0.1","0.2","10"]]}], [1700000020.5,{"count":"30","sum":"5"}]]},
{"metric":{"__name__":"http_requests_in_flight"},"values":[ [ 1700000040, "NaN" ] ]}]}}`)
		return true
	}}
	samples, err := f.history(t, config.Prometheus{}, 60)
	if err != nil {
		t.Fatal(err)
	}
	if got := reportOn(samples).Systems[0].Observed; got.ResponseTime.Or(0) != 0.2 || got.Duration.Or(0) != 10.5 || len(samples) != 3 {
		t.Errorf("got %+v from %d samples", got, len(samples))
	}
}

func TestPrefixTenantSelectorAndNoPost(t *testing.T) {
	f := &fake{hosts: 1, counter: steady, intercept: func(w http.ResponseWriter, r *http.Request, _ int64) bool {
		if r.Method == http.MethodPost {
			w.WriteHeader(http.StatusMethodNotAllowed)
		}
		return r.Method == http.MethodPost
	}}
	server := httptest.NewServer(f)
	defer server.Close()
	s, err := NewHistory(config.Prometheus{
		URL: server.URL + "/prometheus/api/v1/?extra_label=a%3Db", Selector: `job='w"}'`,
		HTTP: promconfig.HTTPClientConfig{HTTPHeaders: &promconfig.Headers{Headers: map[string]promconfig.Header{"X-Scope-OrgID": {Values: []string{"team"}}}}},
	}, nil, time.Unix(epoch, 0), time.Unix(epoch+60, 0))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := readAll(t, s); err != nil {
		t.Fatal(err)
	}
	server.Close()
	r := f.requests[1]
	if r.URL.Path != "/prometheus/api/v1/query" || r.Header.Get("X-Scope-OrgID") != "team" || r.FormValue("extra_label") != "a=b" ||
		!strings.HasSuffix(r.FormValue("query"), `,job="w\"}"}[60s]`) {
		t.Errorf("asked %v with %v", r.URL, r.Header)
	}
}

func FuzzAnswer(f *testing.F) {
	f.Add(`{"status":"success","warnings":[],"data":{"resultType":"matrix","result":[{"metric":{"__name__":"http_requests_total","job":"a"},"values":[[1700000001,"1"],[1700000009.5,"2"]]},
{"metric":{"__name__":"http_request_duration_seconds"},"histograms":[[1700000002,{"count":"1","sum":"2"}]]}]}}`)
	f.Fuzz(func(t *testing.T, body string) {
		server := &fake{intercept: func(w http.ResponseWriter, _ *http.Request, _ int64) bool {
			_, _ = io.WriteString(w, body)
			return true
		}}
		if samples, err := server.history(t, config.Prometheus{}, 10); err == nil && len(samples) == 0 {
			t.Error("neither samples nor an error")
		}
	})
}

func TestAWindowIsCutToWhatAServerCanAfford(t *testing.T) {
	// 1.2 million samples in the first minute, and none after it.
	series := `{"metric":{"__name__":"http_requests_total"},"values":[` + strings.Repeat(`[1700000001,"1"],`, 99_999) + `[1700000001,"1"]]}`
	dense := `{"status":"success","data":{"resultType":"matrix","result":[` + strings.Repeat(series+",", 11) + series + `]}}`
	var windows []int64
	f := &fake{intercept: func(w http.ResponseWriter, _ *http.Request, window int64) bool {
		if windows = append(windows, window); len(windows) == 1 {
			_, _ = io.WriteString(w, dense)
		}
		return len(windows) == 1
	}}
	if _, err := f.history(t, config.Prometheus{}, 1159); err != nil || fmt.Sprint(windows) != "[60 200 900]" {
		t.Errorf("asked for %v, %v", windows, err)
	}
}
