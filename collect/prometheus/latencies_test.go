package prometheus

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	client "github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/integration/stores"
	"github.com/oplawd/oplawd/internal/testbed/testrig"
)

// The pods of timedPods are scraped every 15 s from podsFrom to podsTo.
const podsFrom, podsTo = 1_700_000_040, podsFrom + 300

// timedPods returns the histograms of so many pods of cart and of search. Each pod is a little slower than the last, and half of its requests are probes.
func timedPods(pods int) []byte {
	var b bytes.Buffer
	for _, suffix := range []string{"_bucket", "_count", "_sum"} {
		for i := range 2 * pods {
			job, mean := []string{"cart", "search"}[i%2], float64(1+4*(i%2))*0.02*(1+float64(i)/float64(pods))
			for route, mean := range map[string]float64{"/work": mean, "/healthz": 0.001} {
				series := func(le string, each float64) {
					for at := podsFrom + i%15; at < podsTo; at += 15 {
						fmt.Fprintf(&b, "http_request_duration_seconds%s{job=%q,namespace=\"shop\",pod=\"%[2]s-5d8f7c9b6d-x%04[3]d\",instance=\"10.0.0.%[3]d:80\",handler=%q%s} %g %d\n",
							suffix, job, i, route, le, math.Round(each*float64(10*(at-podsFrom+100))), at)
					}
				}
				switch suffix {
				case "_count":
					series("", 1)
				case "_sum":
					series("", mean)
				default:
					for _, bound := range []float64{0.01, 0.05, 0.1, 0.25, 0.5, 2.5, math.Inf(1)} {
						series(fmt.Sprintf(`,le="%v"`, bound), -math.Expm1(-bound/mean))
					}
				}
			}
		}
	}
	// A pod that kube-state-metrics did not describe would be waited for, and its first minutes left out.
	for i := range 2 * pods {
		fmt.Fprintf(&b, "kube_pod_info{job=\"kube-state-metrics\",instance=\"ksm\",namespace=\"shop\",pod=\"%s-5d8f7c9b6d-x%04d\",node=\"n\"} 1 %d\n", []string{"cart", "search"}[i%2], i, podsFrom)
	}
	return append(b.Bytes(), "# EOF\n"...)
}

func valueOf(server, query string, at time.Time) (float64, error) {
	answer, err := testrig.GetJSON[struct {
		Data struct{ Result []struct{ Value [2]any } }
	}](server + "/api/v1/query?" + url.Values{"query": {query}, "time": {fmt.Sprint(at.Unix())}}.Encode())
	if err != nil || len(answer.Data.Result) != 1 {
		return 0, fmt.Errorf("%s gives %+v: %w", query, answer, err)
	}
	return strconv.ParseFloat(fmt.Sprint(answer.Data.Result[0].Value[1]), 64)
}

// checkPercentiles holds a system's against histogram_quantile of a sum.
func checkPercentiles(t *testing.T, s *analyze.System, server, sum string, at time.Time, tolerance float64) {
	t.Helper()
	p := s.Observed.Percentiles
	if p == nil {
		t.Fatalf("%s has no percentiles: %v", s.Name, s.Caveats)
	}
	for q, got := range map[float64]collect.Value{0.5: p.P50, 0.9: p.P90, 0.95: p.P95, 0.99: p.P99} {
		want, err := valueOf(server, fmt.Sprintf("histogram_quantile(%g, %s)", q, sum), at)
		if err != nil || !(math.Abs(got.Or(0)/want-1) <= tolerance) {
			t.Errorf("%s: quantile %g is %v, and by the server %g (%v)", s.Name, q, got, want, err)
		}
	}
}

func systemsIn(t *testing.T, server string, cfg config.Config, from, to time.Time) []analyze.System {
	t.Helper()
	s, err := NewHistory(config.Prometheus{URL: server}, nil, from, to)
	if err != nil {
		t.Fatal(err)
	}
	s.ReadPercentiles(cfg)
	samples, err := readAll(t, s)
	if err != nil {
		t.Fatal(err)
	}
	return reportOn(samples).Systems
}

func TestLivePercentilesAgreeWithRealServers(t *testing.T) {
	from, to := time.Unix(podsFrom, 0), time.Unix(podsTo, 0)
	for name, load := range stores.All {
		for _, pods := range []int{3, fewTimers/2 + 1} {
			t.Run(fmt.Sprint(name, "/", pods), func(t *testing.T) {
				t.Parallel()
				server := load(t, timedPods(pods))
				systems := systemsIn(t, server, config.Config{Systems: []config.System{{Name: "cart", Match: config.Match{"job": "cart"}, Objective: "p99=1s"}}}, from, to)
				if len(systems) != 2 {
					t.Fatalf("%d systems", len(systems))
				}
				for i, job := range []string{"cart", "search"} {
					if job == "cart" || pods < fewTimers/2 {
						checkPercentiles(t, &systems[i], server, fmt.Sprintf(`sum by (le) (rate(http_request_duration_seconds_bucket{job=%q,handler="/work"}[5m]))`, job), to, 0.01)
					} else if systems[i].Observed.Percentiles != nil {
						t.Error("in a large fleet, the buckets of a system with no objective were read")
					}
				}
			})
		}
	}
}

func TestLiveNativeHistogramsInARealServer(t *testing.T) {
	t.Parallel()
	registry := client.NewRegistry()
	timer := promauto.With(registry).NewHistogram(client.HistogramOpts{Name: "http_request_duration_seconds", NativeHistogramBucketFactor: 1.1})
	page := promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
	service := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for i := range 1000 {
			timer.Observe(-0.02 * math.Log((float64(i)+0.5)/1000))
		}
		page.ServeHTTP(w, r)
	}))
	t.Cleanup(service.Close)
	from := time.Now()
	server := testrig.Prometheus(t, fmt.Sprintf("scrape_configs: [{job_name: app, scrape_interval: 1s, static_configs: [{targets: [%q]}]}]", service.Listener.Addr()),
		"", "--enable-feature=native-histograms").URL
	testrig.WaitUntil(t, time.Minute, "four scrapes", func() error {
		if n, err := valueOf(server, "histogram_count(http_request_duration_seconds)", time.Now()); err != nil || n < 4000 {
			return fmt.Errorf("%g requests: %w", n, err)
		}
		return nil
	})
	to := time.Now()
	checkPercentiles(t, &systemsIn(t, server, config.Config{}, from, to)[0], server, "http_request_duration_seconds", to, 0.005)
}

// refusingBuckets passes on every query but those for buckets.
type refusingBuckets struct{ http.RoundTripper }

func (next refusingBuckets) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.GetBody == nil {
		return next.RoundTripper.RoundTrip(r)
	}
	body, _ := r.GetBody()
	if text, _ := io.ReadAll(body); bytes.Contains(text, []byte("_bucket%22")) {
		return &http.Response{StatusCode: http.StatusUnprocessableEntity, Body: io.NopCloser(strings.NewReader(`{"status":"error","error":"too many series"}`))}, nil
	}
	return next.RoundTripper.RoundTrip(r)
}

func TestLiveARefusalOfBucketsCostsOnlyThePercentiles(t *testing.T) {
	t.Parallel()
	s, err := NewHistory(config.Prometheus{URL: stores.Prometheus(t, timedPods(1))}, nil, time.Unix(podsFrom, 0), time.Unix(podsTo, 0))
	if err != nil {
		t.Fatal(err)
	}
	s.ReadPercentiles(config.Config{})
	s.api.client.Transport = refusingBuckets{s.api.client.Transport}
	samples, err := readAll(t, s)
	report := reportOn(samples)
	if err != nil || len(report.Systems) != 2 || report.Systems[0].Observed.Percentiles != nil || !report.Systems[0].Observed.ResponseTime.IsKnown() ||
		!slices.ContainsFunc(report.Caveats, func(n collect.Note) bool { return n.Code == "no-buckets" }) {
		t.Errorf("%v: %+v", err, report)
	}
}
