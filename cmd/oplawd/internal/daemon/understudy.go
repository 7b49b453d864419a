package daemon

import (
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// maxBacklog bounds the live readings, 16 bytes each, that are kept while the past is read.
const maxBacklog = 2_000_000

// An understudy is a second pipeline, which learns the past while the first serves the live samples.
// When it is done, it takes those samples too and replaces the first.
type understudy struct {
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

func newUnderstudy(cfg config.Config) *understudy {
	return &understudy{done: make(chan struct{}), pipeline: pipeline.New(cfg, pipeline.Live)}
}

func (u *understudy) learn(s collect.Sample) {
	u.last = s.Time
	u.streams.observe(s, nil)
	u.pipeline.Add(s)
	for _, end := range u.streams.leftovers() {
		u.pipeline.Add(end)
	}
}

// addToBacklog holds a live sample for the second pipeline. Past the limit the oldest go, which leaves it a gap.
func (u *understudy) addToBacklog(s collect.Sample) {
	u.backlog, u.backlogSize = append(u.backlog, s), u.backlogSize+len(s.Readings)+1
	for u.backlogSize > maxBacklog {
		u.keepNotes(u.backlog[0])
		u.backlogSize -= len(u.backlog[0].Readings) + 1
		u.backlog[0], u.backlog, u.dropped = collect.Sample{}, u.backlog[1:], u.dropped+1
	}
}

// maxKeptNotes bounds the samples of which only the notes are kept.
const maxKeptNotes = 1000

func (u *understudy) keepNotes(s collect.Sample) {
	if len(s.Notes) > 0 && len(u.notes) < maxKeptNotes {
		u.notes = append(u.notes, collect.Sample{Source: s.Source, Time: s.Time, Monotonic: s.Monotonic, Notes: s.Notes})
	}
}

// takeOver brings an understudy up to the present and puts it in service.
func (d *Daemon) takeOver(u *understudy) {
	if u.dropped > 0 {
		d.log.Info("Reading the past took long, so what is learned has a gap", zap.Int("samples", u.dropped))
	}
	u.pipeline.Reconfigure(d.config)
	for _, samples := range [][]collect.Sample{u.notes, u.backlog} {
		for _, s := range samples {
			u.streams.observe(s, nil)
			d.announcer.endInherited(u.pipeline.Add(s))
		}
	}
	d.replace(u.pipeline)
	d.streams.inherit(u.streams)
}
