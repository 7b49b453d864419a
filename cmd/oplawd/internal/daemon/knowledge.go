package daemon

import (
	"sync"
	"time"

	"github.com/oplawd/oplawd/alerts"
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// knowledge shares the pipeline between the loop and the readers.
type knowledge struct {
	mu       sync.Mutex
	pipeline *pipeline.Pipeline
	// current is built when someone asks for the report, and is outdated by the next sample.
	current  *snapshot
	outdated bool
	// An outdated snapshot serves until keepUntil. Without that, readers of a large fleet could have the
	// report built anew between each two of a cycle's samples, and leave the loop no time to take them.
	keepUntil time.Time

	encodeMetrics func(analyze.Report) ([]byte, error)
}

// A snapshot is a report and its encodings. Each is made at most once, however many clients ask.
type snapshot struct {
	report        analyze.Report
	json, metrics func() ([]byte, error)
}

func newKnowledge(cfg config.Config) *knowledge {
	return &knowledge{pipeline: pipeline.New(cfg, pipeline.Live), encodeMetrics: reportEncoder()}
}

// Report returns the present verdict on every system.
func (k *knowledge) Report() analyze.Report { return k.snapshot().report }

// History returns what the plots of a system need.
func (k *knowledge) History(system string) analyze.History {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.pipeline.History(system)
}

// Model returns the queueing network of a system, if enough of it is known.
func (k *knowledge) Model(system string) (queueing.Network, bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.pipeline.Model(system)
}

func (k *knowledge) snapshot() *snapshot {
	k.mu.Lock()
	defer k.mu.Unlock()
	if began := time.Now(); k.current == nil || k.outdated && !began.Before(k.keepUntil) {
		report := k.pipeline.Report()
		k.outdated, k.keepUntil = false, time.Now().Add(min(4*time.Since(began), 5*time.Second))
		k.current = &snapshot{
			report:  report,
			json:    sync.OnceValues(func() ([]byte, error) { return encodeJSON(report) }),
			metrics: sync.OnceValues(func() ([]byte, error) { return k.encodeMetrics(report) }),
		}
	}
	return k.current
}

func (k *knowledge) add(s collect.Sample) []alerts.Alert {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.outdated = true
	return k.pipeline.Add(s)
}

func (k *knowledge) firing() []alerts.Alert {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.pipeline.Firing()
}

func (k *knowledge) reconfigure(cfg config.Config) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.current = nil
	k.pipeline.Reconfigure(cfg)
}

func (k *knowledge) replace(p *pipeline.Pipeline) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.current, k.pipeline = nil, p
}
