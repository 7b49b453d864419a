package targets

import (
	"fmt"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
)

// latencies is what a stream knows of the distribution of its response times.
type latencies struct {
	timers []*evaluate.Timer
	// notedTiming is what the standing note says.
	notedTiming string
}

// addLatencies gives a sample the response times since the last one.
func (f *Fleet) addLatencies(s *stream, sample *collect.Sample) {
	doubt := ""
	for _, t := range s.timers {
		buckets := t.Read(s.sampleNumber)
		if summed := f.sums.take(s, t, sample.Time.UnixMilli()); summed != nil {
			buckets = summed
		}
		if len(buckets) > 0 {
			sample.Histograms = append(sample.Histograms, collect.Histogram{Station: t.Station, Buckets: buckets})
		}
		switch name := strings.TrimSuffix(t.Sum.Name, "_sum"); {
		case t.Disordered:
			doubt = "The buckets of " + name + " are not cumulative: one counts fewer requests than the one below it. So it gives no percentiles. " +
				"Make each bucket count all the requests up to its le."
		case t.Bare && s.lostBuckets:
			doubt = fmt.Sprintf("%s has over %d buckets at one target, so it gives no percentiles. Drop a label, or use fewer buckets.", name, maxBuckets)
		case t.Bare && t.OnlyInf && !f.origin.Scraped:
			doubt = "No percentiles: " + name + " has no bucket but +Inf, as a native histogram has on a page of text. " +
				"Have oplawd scrape the page, or have Prometheus store native histograms and read those."
		case t.FromQuantiles:
			doubt = "The percentiles come from the summary " + name + ", which looks back over minutes and cannot be added up exactly. " +
				"So they lag behind the load, and may be ranges. A histogram would be exact."
		}
	}
	if doubt != s.notedTiming {
		sample.Notes, s.notedTiming = append(sample.Notes, collect.Note{Code: "percentiles", Message: doubt}), doubt
	}
}

// totalLatencies returns the response times since the counters began.
func (s *stream) totalLatencies() (all []collect.Histogram) {
	for _, t := range s.timers {
		if buckets := t.Totals(); len(buckets) > 0 {
			all = append(all, collect.Histogram{Station: t.Station, Buckets: buckets})
		}
	}
	return all
}
