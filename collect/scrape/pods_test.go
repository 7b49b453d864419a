package scrape

import (
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// Two pods of half a CPU each serve 20 requests a second. One leaves, and then the page fails.
func TestAPageOfPodsGivesTheirWorkload(t *testing.T) {
	const leavesAt, failsAt = 10, 20
	var scrapes atomic.Int64
	s := newScraper(t, config.Target{URL: serve(t, func(w http.ResponseWriter, _ *http.Request) {
		n := scrapes.Add(1)
		if n > failsAt {
			http.Error(w, "gone", http.StatusBadGateway)
			return
		}
		for i := range map[bool]int{true: 2, false: 1}[n <= leavesAt] {
			pod := fmt.Sprintf(`namespace="shop",pod="cart-%d"`, i)
			fmt.Fprintf(w, "http_requests_total{job=\"cart\",instance=\"10.1.0.%d:80\",%s} %d\n", i, pod, 200*n)
			fmt.Fprintf(w, "container_cpu_usage_seconds_total{job=\"kubelet\",instance=\"n1\",container=\"app\",%s} %d\n", pod, 2*n)
			fmt.Fprintf(w, "kube_pod_container_resource_limits{container=\"app\",resource=\"cpu\",%s} 0.5\n", pod)
		}
	})})
	p := pipeline.New(config.Default(), pipeline.Live)
	for n := int64(1); n <= failsAt; n++ {
		for _, sample := range s.ReadAll(t.Context()) {
			if sample.Time = time.Unix(1700000000+10*n, 0); sample.Down != "" {
				t.Fatalf("%s is down: %s", sample.Source, sample.Down)
			}
			p.Add(sample)
		}
		if want := map[int64]float64{leavesAt: 100, failsAt: 50}[n]; want > 0 {
			systems := p.Report().Systems
			if got := systems[0].Capacity.MaxThroughput.Or(0); len(systems) != 1 || systems[0].Name != "cart" || got < 0.9*want || got > 1.15*want {
				t.Errorf("after %d scrapes: %d systems; %s", n, len(systems), systems[0].Summary)
			}
		}
	}
	if last := s.ReadAll(t.Context()); len(last) != 3 || slices.ContainsFunc(last, func(s collect.Sample) bool { return s.Down == "" }) {
		t.Errorf("got %+v", last)
	}
	for n := range int64(12) {
		for _, sample := range s.ReadAll(t.Context()) {
			sample.Time = time.Unix(1700000000+10*(failsAt+1+n), 0)
			p.Add(sample)
		}
	}
	if firing := p.Firing(); len(firing) != 1 || firing[0].System != s.Name() {
		t.Errorf("want one alert, for the page, and got %+v", firing)
	}
}
