package daemon

import (
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/config"
)

// BenchmarkSampleAndScrape is the daemon's work for one tick on this host and one scrape, without the waiting.
func BenchmarkSampleAndScrape(b *testing.B) {
	d, err := New(config.Default(), zap.NewNop(), Web{})
	if err != nil {
		b.Fatal(err)
	}
	scrape, request := d.metricsHandler(&clients{}), httptest.NewRequest(http.MethodGet, "/metrics", nil)
	var ahead time.Duration
	b.ReportAllocs()
	for b.Loop() {
		s := d.sources.samplers[0].read(b.Context(), time.Second, &d.counts)[0]
		ahead += time.Second
		s.Time, s.Monotonic, s.Uptime = s.Time.Add(ahead), s.Monotonic+ahead, s.Uptime+ahead
		d.feed(s, false)
		scrape(&httptest.ResponseRecorder{}, request)
	}
}
