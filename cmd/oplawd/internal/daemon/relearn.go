package daemon

import (
	"context"
	"errors"
	"io"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/collect"
)

// relearning reads the recording into a second pipeline.
type relearning struct {
	*standby
	past collect.Source
	dir  string
}

func (r *relearning) run(ctx context.Context, log *zap.Logger) {
	defer close(r.done)
	defer closeSource(r.past)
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
				log.Warn("The recording is incomplete", zap.String("detail", note.Message))
			}
		default:
			samples++
			r.learn(s)
		}
	}
}

// finishRelearning puts the relearned pipeline in service.
func (d *Daemon) finishRelearning() {
	r := d.relearning
	d.relearning = nil
	d.announcer.inherit(r.pipeline.Firing(), time.Since(r.last), d.config)
	d.takeOver(r.standby)
}
