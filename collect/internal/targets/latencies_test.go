package targets

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

// histogramOf writes one with some labels, from pairs of a bound and a count.
func histogramOf(labels string, pairs ...float64) string {
	var b strings.Builder
	for i := 0; i < len(pairs); i += 2 {
		fmt.Fprintf(&b, "http_request_duration_seconds_bucket{%s,le=\"%v\"} %v\n", labels, pairs[i], pairs[i+1])
	}
	total := pairs[len(pairs)-1]
	fmt.Fprintf(&b, "http_request_duration_seconds_count{%s} %v\nhttp_request_duration_seconds_sum{%[1]s} %[3]v\n", labels, total, total/10)
	return b.String()
}

func bucketsIn(s collect.Sample) (all [][3]float64) {
	for _, h := range s.Histograms {
		for _, b := range h.Buckets {
			all = append(all, [3]float64{b.Low, b.High, b.Count})
		}
	}
	return all
}

func TestHistogramsFromPageToPage(t *testing.T) {
	const a, b, probe = `handler="/a"`, `handler="/b"`, `handler="/healthz"`
	inf, f := math.Inf(1), newFeeder(t)
	for _, step := range []struct {
		what, page string
		want       [][3]float64
		note       string
	}{
		{what: "a baseline", page: histogramOf(a, 0.1, 10, 1, 15, inf, 15) + histogramOf(probe, 0.1, 5, 1, 5, inf, 5)},
		{"probes are left out", histogramOf(a, 0.1, 18, 1, 24, inf, 25) + histogramOf(probe, 0.1, 9, 1, 9, inf, 9), [][3]float64{{0, 0.1, 8}, {0.1, 1, 1}, {1, inf, 1}}, ""},
		{"a new route starts from zero", histogramOf(a, 0.1, 19, 1, 25, inf, 26) + histogramOf(b, 0.1, 0, 1, 3, inf, 3), [][3]float64{{0, 0.1, 1}, {0.1, 1, 3}}, ""},
		{what: "a release has other bounds, and has soon counted more", page: histogramOf(a, 0.05, 30, 0.5, 40, inf, 40)},
		{"after the release", histogramOf(a, 0.05, 32, 0.5, 45, inf, 45), [][3]float64{{0, 0.05, 2}, {0.05, 0.5, 3}}, ""},
		{what: "a restart", page: histogramOf(a, 0.05, 1, 0.5, 2, inf, 2)},
		{what: "counts that are not cumulative", page: histogramOf(a, 0.05, 70, 0.5, 30, inf, 100), note: "not cumulative"},
	} {
		sample := f.page(step.page)
		if diff := cmp.Diff(step.want, bucketsIn(sample)); diff != "" || !strings.Contains(fmt.Sprint(sample.Notes), step.note) {
			t.Errorf("%s: notes %v, %s", step.what, sample.Notes, diff)
		}
	}
}

func TestAHistogramThatLacksARouteGivesNothing(t *testing.T) {
	f := newFeeder(t)
	page := func(n float64) string {
		return histogramOf(`handler="/a"`, 0.1, n, math.Inf(1), n) +
			fmt.Sprintf("http_request_duration_seconds_count{handler=\"/slow\"} %v\nhttp_request_duration_seconds_sum{handler=\"/slow\"} %[1]v\n", n)
	}
	if f.page(page(1)); bucketsIn(f.page(page(9))) != nil {
		t.Error("the fast route passes for all")
	}
}

func TestSummaries(t *testing.T) {
	f := newFeeder(t)
	page := func(count float64, median string) string {
		return fmt.Sprintf(`http_request_duration_milliseconds{quantile="0.5"} %s
http_request_duration_milliseconds{quantile="0.99"} 400
http_request_duration_milliseconds_count %v
http_request_duration_milliseconds_sum %v
`, median, count, 30*count)
	}
	if first := f.page(page(100, "NaN")); !strings.Contains(fmt.Sprint(first.Notes), "summary http_request_duration_milliseconds") {
		t.Errorf("notes %v", first.Notes)
	}
	buckets := f.page(page(300, "20")).Histograms[0].Buckets
	p90, p99 := latency.Quantile(buckets, 0.9), latency.Quantile(buckets, 0.99)
	if math.Abs(latency.Count(buckets)-200) > 1e-6 || math.Abs(p99.Estimate.Or(0)-0.4) > 0.008 || p90.Low.Or(1) > 0.02 || p90.High.Or(0) < 0.4 {
		t.Errorf("p90 %v and p99 %v of %v", p90, p99, buckets)
	}
}
