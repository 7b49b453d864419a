package scrape

import (
	"math"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/latency"
)

func TestNativeHistograms(t *testing.T) {
	for _, factor := range []float64{1.02, 1.1, 2} {
		registry := prometheus.NewRegistry()
		timer := promauto.With(registry).NewHistogram(prometheus.HistogramOpts{Name: "http_request_duration_seconds", NativeHistogramBucketFactor: factor})
		s := newScraper(t, config.Target{URL: serve(t, promhttp.HandlerFor(registry, promhttp.HandlerOpts{}).ServeHTTP)})
		timer.Observe(0)
		for range 2 { // text, and then a baseline in protobuf
			timer.Observe(5)
			s.Read(t.Context())
		}
		for i := range 1000 {
			timer.Observe(float64(i+1) / 1000)
		}
		sample := s.Read(t.Context())
		if len(sample.Histograms) != 1 || latency.Count(sample.Histograms[0].Buckets) != 1000 || total(sample, collect.Requests, collect.Completions) != 1003 {
			t.Fatalf("factor %g: %+v", factor, sample)
		}
		for _, q := range []float64{0.05, 0.6, 0.99} {
			p := latency.Quantile(sample.Histograms[0].Buckets, q)
			if math.Abs(p.Estimate.Or(0)/q-1) > 0.03 || p.High.Or(9) > max(factor, 1.1)*p.Low.Or(0)+1e-9 {
				t.Errorf("factor %g: quantile %g is %v", factor, q, p)
			}
		}
	}
}
