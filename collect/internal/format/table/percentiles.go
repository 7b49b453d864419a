package table

import (
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

// percentileHeading matches those of JMeter and Locust, and typed ones: "90% Line", "99.9%", "Median", "p99 latency (ms)".
var percentileHeading = lazyregexp.New(`^(?:latency[ _])?(?:(median)|p(\d\d(?:\.\d+)?)|(\d\d(?:\.\d+)?)%)(?:[ _](?:line|latency|response time))?(?:[ _]\(?(s|ms|us)\)?)?$`)

// quantilesIn returns the percentiles in a row. Those whose heading has no unit are in that of the mean beside them.
func (s *sweepCSV) quantilesIn(row int, m *measured) (points []latency.Point) {
	means := m.byRole[roleLatency]
	for i, name := range s.csv.Header {
		found := percentileHeading.FindStringSubmatch(strings.ToLower(strings.TrimSpace(name)))
		if found == nil || len(means) != 1 {
			continue
		}
		percent, _ := strconv.ParseFloat(strings.Replace(found[1], "median", "50", 1)+found[2]+found[3], 64)
		scale, stated := map[string]float64{"s": 1, "ms": 1e-3, "us": 1e-6}[found[4]]
		if !stated {
			scale = means[0].unit.scale
		}
		if x, err := textfile.ParseNumber(cellAt(s.rows[row], i), s.csv.Decimal); err == nil {
			points = append(points, latency.Point{Quantile: percent / 100, Seconds: x * scale})
		}
	}
	return points
}

// histograms returns what the run's percentiles say of its requests in so many seconds. It returns none if they cannot go with its mean,
// as when they are in another unit: under a share p of the requests can take 1/p times the mean (Markov).
func (r *Run) histograms(station collect.Station, seconds float64) []collect.Histogram {
	const rounding = 2
	// A tool that prints whole milliseconds gives 0 for anything shorter.
	points := slices.DeleteFunc(slices.Clone(r.Quantiles), func(p latency.Point) bool { return p.Seconds == 0 })
	mean, known := r.ResponseTime.Get()
	if !known || slices.ContainsFunc(points, func(p latency.Point) bool { return p.Seconds*(1-p.Quantile) > rounding*mean }) {
		return nil
	}
	if buckets := latency.FromQuantiles(points, r.Throughput.Or(0)*seconds); len(buckets) > 0 {
		return []collect.Histogram{{Station: station, Buckets: buckets}}
	}
	return nil
}
