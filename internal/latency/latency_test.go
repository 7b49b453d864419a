package latency

import (
	"math"
	"strings"
	"testing"

	"github.com/oplawd/oplawd/collect"
)

func bucket(low, high, count float64) collect.Bucket {
	return collect.Bucket{Low: low, High: high, Count: count}
}

func near(v collect.Value, want, tolerance float64) bool {
	return math.Abs(v.Or(math.NaN())-want) <= tolerance*want
}

func TestQuantileOfCoarseBuckets(t *testing.T) {
	h := Merge(nil, []collect.Bucket{bucket(0, 0.1, 80), bucket(0.1, 0.5, 18), bucket(0.5, math.Inf(1), 2)})
	// The 89th request is the ninth of 18 between 100 and 500 ms.
	if p := Quantile(h, 0.89); !near(p.Low, 0.1, 0) || !near(p.Estimate, 0.3, 1e-6) || !near(p.High, 0.5, 0) {
		t.Errorf("p89 is %v", p)
	}
	if p := Quantile(h, 0.99); !near(p.Low, 0.5, 0) || p.Estimate.IsKnown() || p.High.IsKnown() {
		t.Errorf("past the last bound, p99 is %v", p)
	}
	if p := Quantile(nil, 0.5); p != (Percentile{}) {
		t.Errorf("with no requests, p50 is %v", p)
	}
	for limit, want := range map[float64][2]float64{0.1: {20, 20}, 0.3: {2, 20}, 1: {0, 2}} {
		if fewest, most := Over(h, limit); [2]float64{fewest, most} != want {
			t.Errorf("%g to %g requests are over %g s, want %v", fewest, most, limit, want)
		}
	}
}

func TestBucketsThatChangeAtARelease(t *testing.T) {
	before := Merge(nil, []collect.Bucket{bucket(0, 0.1, 50), bucket(0.1, 1, 50)})
	sum := MergeShare(before, []collect.Bucket{bucket(0.2, 0.4, 100), bucket(0, 0.2, 100), bucket(0, 1, -1), bucket(1, 0.5, 9)}, 0.5)
	// Of 200, the 180th cannot be under 200 ms, and may be any of the 50 that took up to a second.
	if p := Quantile(sum, 0.9); Count(sum) != 200 || !near(p.Low, 0.2, 0) || !near(p.High, 1, 0) {
		t.Errorf("p90 of %v is %v", sum, p)
	}
}

func TestASumIsBounded(t *testing.T) {
	var sum []collect.Bucket
	for i := range 3 * maxBuckets {
		sum = Merge(sum, []collect.Bucket{bucket(float64(i), float64(i+1), 1)})
	}
	if p := Quantile(sum, 0.5); len(sum) > maxBuckets || Count(sum) != 3*maxBuckets || p.Low.Or(0) > 1.5*maxBuckets || p.High.Or(0) < 1.5*maxBuckets {
		t.Errorf("%d buckets, %g requests, p50 %v", len(sum), Count(sum), p)
	}
}

func TestParseObjective(t *testing.T) {
	for text, want := range map[string]Objective{
		"p99=300ms": {0.99, 0.3}, " P99.9 < 1.5 s": {0.999, 1.5}, "p95<=0,25s": {0.95, 0.25}, "mean=50ms": {Mean, 0.05},
		"median: 2s": {0.5, 2}, "“p90=1m”": {0.9, 60}, "p99\u00a0=\u00a0300\u00a0ms": {0.99, 0.3},
	} {
		if got, err := ParseObjective(text); got != want || err != nil {
			t.Errorf("%q is %v, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"300ms": "as in p99=300ms", "p99": "as in p99=300ms", "p99>300ms": "as in p99=300ms", "p999=1s": "from p50 to p99.9", "p10=1s": "from p50",
		"p99=300": "p99=300ms or p99=300s", "p99=fast": "want a time", "p99=1,500ms": "want a time", "p99=-1s": "above 0", "p99=0s": "above 0",
		"p99=2d": "at most a day", "p99=1s,p50=1ms": "one objective",
	} {
		if _, err := ParseObjective(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
	if got := (Objective{0.999, 0.3}).String(); got != "p99.9 under 300 ms" {
		t.Error(got)
	}
}
