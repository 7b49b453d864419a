package scrape

import (
	"bytes"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/prometheus/common/expfmt"
	"github.com/prometheus/common/model"

	"github.com/oplawd/oplawd/config"
)

// BenchmarkLargePage sets a whole scrape, HTTP included, against expfmt's parser reading the same page from memory.
func BenchmarkLargePage(b *testing.B) {
	var page bytes.Buffer
	for family := range 1000 {
		fmt.Fprintf(&page, "# HELP app_cache_%[1]d_hits_total Hits.\n# TYPE app_cache_%[1]d_hits_total counter\n", family)
		for i := range 50 {
			fmt.Fprintf(&page, "app_cache_%d_hits_total{region=\"eu-west\",shard=\"%d\",tenant=\"t%d\"} %d\n", family, i%5, i, 1000*i+family)
		}
	}
	for i := range 20 {
		fmt.Fprintf(&page, "http_requests_total{code=\"200\",handler=\"/r%d\"} 7\n", i)
	}
	s := newScraper(b, config.Target{URL: serve(b, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(page.Bytes()) })})
	var ours, theirs time.Duration
	for b.Loop() {
		began := time.Now()
		if sample := s.Read(b.Context()); len(sample.Readings) != 21 {
			b.Fatalf("got %+v", sample)
		}
		ours, began = ours+time.Since(began), time.Now()
		parser := expfmt.NewTextParser(model.UTF8Validation)
		if _, err := parser.TextToMetricFamilies(bytes.NewReader(page.Bytes())); err != nil {
			b.Fatal(err)
		}
		theirs += time.Since(began)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours.Seconds()*1000/float64(b.N), "oplawd-ms")
	b.ReportMetric(theirs.Seconds()*1000/float64(b.N), "expfmt-ms")
	b.ReportMetric(float64(theirs)/float64(ours), "times-faster")
}
