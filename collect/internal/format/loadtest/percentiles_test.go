package loadtest

import (
	"math"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

// Each tool prints a median of 80 ms and a 95th percentile of 250 ms.
func TestPercentilesOfSummaries(t *testing.T) {
	with := func(name, old, more string) string {
		for _, s := range summaries {
			if s.name == name {
				return strings.Replace(s.text, old, more, 1)
			}
		}
		return ""
	}
	for name, text := range map[string]string{
		"wrk":           with("wrk", "     50%  745.00us\n", " 50.000%   80.00ms\n 95.000%  250.00ms\n 50.000%   1.00ms\n"),
		"ab":            with("ab", "concurrent requests)\n", "concurrent requests)\n  50%     80\n  95%    250\n 100%    900 (longest request)\n"),
		"hey":           with("hey", "Status code", "  50% in 0.0800 secs\n  95% in 0.2500 secs\n  0% in 0.0000 secs\nStatus code"),
		"vegeta":        with("vegeta", "529.578µs, 1ms, 1ms, 1ms", "80ms, 200ms, 250ms, 1s"),
		"vegeta's JSON": with("vegeta's JSON", `"mean"`, `"50th":80000000,"95th":250000000,"total":4e10,"mean"`),
		"sysbench":      with("sysbench", "avg: 100.00\n", "avg: 100.00\n 50th percentile: 80.00\n 95th percentile: 250.00\n"),
		"k6":            with("k6", "min=1ms\n       { expected_response:true }...: avg=90ms", "med=80ms max=2s p(95)=250ms\n { expected_response:true }...: p(90)=1s"),
		"k6's export":   with("k6's export", `"avg"`, `"med": 80, "p(95)": 250, "thresholds": {"p(95)<1": true}, "avg"`),
		"JMeter":        with("JMeter's dashboard", `"throughput"`, `"medianResTime": 80, "pct2ResTime": 250, "throughput"`),
		"Artillery": `{"aggregate": {"firstMetricAt": 1700000000000, "lastMetricAt": 1700000010000, "counters": {"http.requests": 400, "http.codes.200": 400},
			"summaries": {"http.response_time": {"count": 400, "mean": 100, "p50": 80, "median": 80, "p95": 250, "p999": 900}}}}`,
		"Locust": "Timestamp,User Count,Type,Name,50%,95%,Total Request Count,Total Average Response Time\n" +
			"1700000000,4,,Aggregated,N/A,N/A,0,0\n1700000010,4,,Aggregated,80,250,400,100\n",
	} {
		var all []collect.Bucket
		for _, sample := range readTrace(t, text) {
			for _, h := range sample.Histograms {
				all = latency.Merge(all, h.Buckets)
			}
		}
		for q, want := range map[float64]float64{0.5: 0.08, 0.95: 0.25} {
			if p := latency.Quantile(all, q); math.Abs(p.Low.Or(0)/want-1) > 0.02 || math.Abs(p.High.Or(0)/want-1) > 0.02 || math.Abs(latency.Count(all)-400) > 1 {
				t.Errorf("%s: quantile %g of %g requests is %v", name, q, latency.Count(all), p)
			}
		}
	}
}
