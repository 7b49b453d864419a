package daemon

import (
	"sync"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/exporters"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// An outdated snapshot is reused for reuseFactor times as long as it took to build, up to maxReuse.
// Below that cap, building reports holds the lock for at most a fifth of the time.
const (
	reuseFactor = 4
	maxReuse    = 5 * time.Second
)

// nextAllowed returns when work that has held the lock since some time may be done again.
func nextAllowed(began time.Time) time.Time {
	return time.Now().Add(min(reuseFactor*time.Since(began), maxReuse))
}

// sharedPipeline shares the pipeline between the loop and the readers.
type sharedPipeline struct {
	mu       sync.Mutex
	pipeline *pipeline.Pipeline
	// current is built when someone asks for the report, and is outdated by the next sample.
	current  *snapshot
	outdated bool
	// An outdated snapshot serves until keepUntil. Without that, readers of a large fleet could have the
	// report built anew between each two of a cycle's samples, and leave the loop no time to take them.
	keepUntil time.Time
	lastPlan  lastPlan

	encodeMetrics     func(analyze.Report) [][]byte
	metricsByWorkload bool
}

// A snapshot is a report and its encodings. Each is made at most once, however many clients ask.
type snapshot struct {
	report analyze.Report
	// madeAt is when the report was finished.
	madeAt  time.Time
	json    func() ([]byte, error)
	metrics func() [][]byte
}

func newSharedPipeline(cfg config.Config, p *pipeline.Pipeline) *sharedPipeline {
	return &sharedPipeline{pipeline: p, encodeMetrics: exporters.NewMetricsEncoder(), metricsByWorkload: cfg.MetricsByWorkload}
}

// Report returns the present verdict on every system.
func (k *sharedPipeline) Report() analyze.Report { return k.snapshot().report }

// reportSince returns the last report if it was made after a time, and else a new one.
func (k *sharedPipeline) reportSince(since time.Time) analyze.Report {
	k.mu.Lock()
	last := k.current
	k.mu.Unlock()
	if last != nil && last.madeAt.After(since) {
		return last.report
	}
	return k.Report()
}

// History returns what the plots of a system need.
func (k *sharedPipeline) History(system string) analyze.History {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.pipeline.History(system)
}

// Model returns the queueing network of a system, if enough of it is known.
func (k *sharedPipeline) Model(system string) (queueing.Network, bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.pipeline.Model(system)
}

// Select returns the names of the systems that a name, a workload or a pod's target means.
func (k *sharedPipeline) Select(name string) []string {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.pipeline.Select(name)
}

func (k *sharedPipeline) snapshot() *snapshot {
	k.mu.Lock()
	defer k.mu.Unlock()
	if began := time.Now(); k.current == nil || k.outdated && !began.Before(k.keepUntil) {
		report, byWorkload := k.pipeline.Report(), k.metricsByWorkload
		k.outdated, k.keepUntil = false, nextAllowed(began)
		k.current = &snapshot{
			report: report,
			madeAt: time.Now(),
			json:   sync.OnceValues(func() ([]byte, error) { return encodeJSON(report) }),
			metrics: sync.OnceValue(func() [][]byte {
				if byWorkload {
					return k.encodeMetrics(exporters.ByWorkload(report))
				}
				return k.encodeMetrics(report)
			}),
		}
	}
	return k.current
}

func (k *sharedPipeline) add(s collect.Sample) []alerts.Alert {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.outdated = true
	return k.pipeline.Add(s)
}

func (k *sharedPipeline) firing() []alerts.Alert {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.pipeline.Firing()
}

func (k *sharedPipeline) learned() ([]pipeline.Learned, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.pipeline.Learned()
}

func (k *sharedPipeline) reconfigure(cfg config.Config) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.current, k.metricsByWorkload = nil, cfg.MetricsByWorkload
	k.pipeline.Reconfigure(cfg)
}

func (k *sharedPipeline) replace(p *pipeline.Pipeline) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.current, k.pipeline = nil, p
}
