package daemon

import (
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// maxBacklog bounds the live readings, 16 bytes each, that are kept while the past is read.
const maxBacklog = 2_000_000

// A standby is a second pipeline, which learns the past while the first serves the live samples.
// When it is done, it takes those samples too and replaces the first.
type standby struct {
	done chan struct{}
	// Only the reader of the past may use these three until done is closed.
	pipeline *pipeline.Pipeline
	streams  streams
	last     time.Time

	// backlog holds the live samples that the second pipeline has yet to take.
	backlog []collect.Sample
	// backlogSize counts the readings in backlog, and one more for each sample.
	backlogSize int
	// dropped counts the samples that the backlog had no room for.
	dropped int
	// notes holds the notes of the samples that are not in the backlog, since a source gives a note only once.
	notes []collect.Sample
}

func newStandby(p *pipeline.Pipeline) *standby {
	return &standby{done: make(chan struct{}), pipeline: p}
}

func (b *standby) learn(s collect.Sample) {
	b.last = s.Time
	b.streams.observe(s, nil)
	b.pipeline.Add(s)
	for _, end := range b.streams.takeSilent() {
		b.pipeline.Add(end)
	}
}

// addToBacklog holds a live sample for the second pipeline. Past the limit the oldest go, which leaves it a gap.
func (b *standby) addToBacklog(s collect.Sample) {
	b.backlog, b.backlogSize = append(b.backlog, s), b.backlogSize+s.Size()+1
	for b.backlogSize > maxBacklog {
		b.keepNotes(b.backlog[0])
		b.backlogSize -= b.backlog[0].Size() + 1
		b.backlog[0], b.backlog, b.dropped = collect.Sample{}, b.backlog[1:], b.dropped+1
	}
}

// maxKeptNotes bounds the samples of which only the notes are kept.
const maxKeptNotes = 1000

func (b *standby) keepNotes(s collect.Sample) {
	if len(s.Notes) > 0 && len(b.notes) < maxKeptNotes {
		b.notes = append(b.notes, collect.Sample{Source: s.Source, Time: s.Time, Monotonic: s.Monotonic, Notes: s.Notes})
	}
}

// takeOver brings a standby up to the present and puts it in service.
func (d *Daemon) takeOver(b *standby) {
	if b.dropped > 0 {
		d.log.Info("Reading history took long, so what is learned has a gap", zap.Int("samples", b.dropped))
	}
	b.pipeline.Reconfigure(d.config)
	for _, samples := range [][]collect.Sample{b.notes, b.backlog} {
		for _, s := range samples {
			b.streams.observe(s, nil)
			d.announcer.endInherited(b.pipeline.Add(s))
		}
	}
	d.replace(b.pipeline)
	d.streams.inherit(b.streams)
}
