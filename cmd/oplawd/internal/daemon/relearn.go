package daemon

import (
	"context"
	"errors"
	"io"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// maxBacklog bounds the live readings, 16 bytes each, that are kept while the recording is read.
const maxBacklog = 2_000_000

// relearning reads the recording into a second pipeline while the first serves the live samples.
// When it is done, the second takes those samples too and replaces the first.
type relearning struct {
	past collect.Source
	dir  string
	done chan struct{}
	// Only run may use these three until done is closed.
	pipeline *pipeline.Pipeline
	streams  streams
	last     time.Time

	// backlog holds the live samples that the second pipeline has yet to take.
	backlog []collect.Sample
	// backlogSize counts the readings in backlog, and one more for each sample.
	backlogSize int
}

func newRelearning(past collect.Source, cfg config.Config) *relearning {
	return &relearning{past: past, dir: cfg.Record.Dir, done: make(chan struct{}), pipeline: pipeline.New(cfg, pipeline.Live)}
}

func (r *relearning) run(ctx context.Context, log *zap.Logger) {
	defer close(r.done)
	if closer, ok := r.past.(io.Closer); ok {
		defer closer.Close()
	}
	began := time.Now()
	for samples := 0; ctx.Err() == nil; {
		s, err := r.past.Next(ctx)
		switch {
		case errors.Is(err, io.EOF):
			log.Info("Relearned from the recording", zap.Int("samples", samples), zap.Duration("took", time.Since(began).Round(time.Millisecond)))
			return
		case err != nil && ctx.Err() == nil:
			log.Warn("Relearned from only part of the recording", zap.Int("samples", samples), zap.Error(err))
			return
		case err != nil:
		case s.End && s.Source == r.dir:
			for _, note := range s.Notes {
				log.Warn("The recording is not whole", zap.String("detail", note.Message))
			}
		default:
			samples++
			r.last = s.Time
			r.streams.observe(s, nil)
			r.pipeline.Add(s)
		}
	}
}

// addToBacklog holds a live sample for the second pipeline. Past the limit the oldest go, which leaves it a gap.
func (r *relearning) addToBacklog(s collect.Sample) {
	r.backlog, r.backlogSize = append(r.backlog, s), r.backlogSize+len(s.Readings)+1
	for r.backlogSize > maxBacklog {
		r.backlogSize -= len(r.backlog[0].Readings) + 1
		r.backlog[0], r.backlog = collect.Sample{}, r.backlog[1:]
	}
}

// finishRelearning puts the relearned pipeline in service.
func (d *Daemon) finishRelearning() {
	r := d.relearning
	d.relearning = nil
	r.pipeline.Reconfigure(d.config)
	d.announcer.inherit(r.pipeline.Firing(), time.Since(r.last), d.config)
	for _, s := range r.backlog {
		d.announcer.endInherited(r.pipeline.Add(s))
	}
	d.replace(r.pipeline)
	d.streams.inherit(r.streams)
}
