package exporters

import (
	"io"
	"net/http"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/exporters/internal/page"
)

// A Source gives what a page is drawn from. What it returns must not change afterwards.
type Source interface {
	Report() analyze.Report
	// History returns what the plots of the named system need.
	History(system string) analyze.History
	// Model returns the named system as a queueing network, if enough is known to make one.
	Model(system string) (queueing.Network, bool)
}

// WriteHTML writes the report as one file that needs no network and no script.
func WriteHTML(w io.Writer, src Source) error { return page.Write(w, src) }

// NewPage returns the live page, which refreshes itself with the given period, kept between one
// second and one minute. It serves any path, and links to "metrics" and "api/v1/report" beside it.
// The source must be safe for concurrent use. If it has a method Plan(url.Values) (analyze.Plan, error),
// the page has a traffic control, and passes it system, growth, throughput, utilization and response-time.
func NewPage(src Source, refresh time.Duration) http.Handler {
	return page.Handler{Source: src, Refresh: min(max(refresh, time.Second), time.Minute)}
}
