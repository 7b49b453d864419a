package derive_test

import (
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/derive"
)

// The CPU's spans of 3 s split the log's spans of 2 s.
func TestExcerptsComeOnceAndHistogramsAreShared(t *testing.T) {
	counts := []collect.Series{of(collect.Station{Kind: collect.Requests, Service: "shop"}, collect.Completions)}
	var samples []collect.Sample
	for second := range 12 {
		if from := float64(second); second%2 == 0 {
			s := sample("log", from+2, counts, 1)
			s.Span, s.Excerpts = 2*time.Second, []collect.Excerpt{{From: at(from), To: at(from + 2)}}
			s.Histograms = []collect.Histogram{{Station: counts[0].Station, Buckets: []collect.Bucket{{High: 1, Count: 4}}}}
			samples = append(samples, s)
		}
		if second%3 == 0 {
			s := sample("sar", float64(second+3), oneCPU, 1, 2)
			s.Span = 3 * time.Second
			samples = append(samples, s)
		}
	}
	until := at(0)
	for _, iv := range run(derive.New(config.Default(), true), samples...) {
		equal(t, "requests in the histogram", collect.Known(iv.Latencies[0].Count), 2*iv.Duration())
		for _, e := range iv.Excerpts {
			if !e.From.Equal(until) || e.Source != "log" {
				t.Errorf("after %v comes %+v", until, e)
			}
			until = e.To
		}
	}
	if !until.Equal(at(12)) {
		t.Errorf("the excerpts end at %v", until)
	}
}
