package daemon

import (
	"context"
	"errors"
	"io"
	"time"

	"go.uber.org/zap"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/prometheus"
)

// remembering reads the peaks of Prometheus's past into a second pipeline, while the first serves the live samples.
// A pipeline takes samples only in order of time, so the second also reads the recording and recent history once more.
type remembering struct {
	*standby
	// poller is the one whose past is wanted. A reload that replaces it ends the remembering.
	poller *poller
	// recording is nil if there was none at the start.
	recording collect.Source
	// stop is nil until the reading has begun.
	stop context.CancelFunc
	// learned is set, before done is closed, if the second pipeline is fit to replace the first.
	learned bool
}

// followRemembering starts the reading at the first live data, so that it does not hold up the poller's own history.
func (d *Daemon) followRemembering(ctx context.Context) {
	r := d.remembering
	switch {
	case r == nil:
	case r.poller.retired:
		d.log.Warn("The prometheus settings have changed, so its history is not read until the next start")
		d.dropRemembering()
	case r.stop == nil && r.poller.hasSampled && !d.streams.polledUntil.Before(r.poller.liveFrom):
		past, err := prometheus.Remember(*d.config.Prometheus, d.config.Metrics, d.streams.polledUntil)
		if err != nil {
			d.log.Warn("Cannot read history from Prometheus", zap.Error(err))
		}
		if past == nil {
			d.dropRemembering()
			return
		}
		past.ReadPercentiles(d.config)
		ctx, r.stop = context.WithCancel(ctx)
		go r.run(ctx, past, d.log)
	}
}

func (d *Daemon) dropRemembering() {
	if r := d.remembering; r.stop != nil {
		r.stop()
	} else {
		closeSource(r.recording)
	}
	d.remembering = nil
}

// keep holds a live sample for the second pipeline. What was polled before the reading began is read again, but not its notes.
func (r *remembering) keep(s collect.Sample) {
	if r.stop != nil || !isPolled(s) {
		r.addToBacklog(s)
	} else {
		r.keepNotes(s)
	}
}

func (r *remembering) run(ctx context.Context, past collect.Source, log *zap.Logger) {
	defer close(r.done)
	defer closeSource(past)
	defer closeSource(r.recording)
	began, samples := time.Now(), 0
	recorded := merger{recording: r.recording, standby: r.standby}
	var details []string
	for {
		s, err := past.Next(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case errors.Is(err, io.EOF):
			if r.learned = samples > 0; r.learned {
				r.pipeline.AddPast(past)
				recorded.catchUp(ctx, time.Now())
			}
			log.Info("Read history from Prometheus", zap.Strings("detail", details), zap.Int("samples", samples),
				zap.Duration("took", time.Since(began).Round(time.Millisecond)))
			return
		case err != nil:
			log.Warn("Cannot read history from Prometheus; only recent load is known", zap.Error(err))
			return
		case s.End && len(s.Notes) > 0:
			for _, note := range s.Notes {
				details = append(details, note.Message)
			}
		default:
			samples++
			recorded.catchUp(ctx, s.Time)
			r.learn(s)
		}
	}
}

// A merger gives the second pipeline the recording's samples in their places among Prometheus's.
// Both may have the same sample, which the pipeline takes once.
type merger struct {
	recording collect.Source
	standby   *standby
	// next is the recording's sample that is not yet due.
	next *collect.Sample
}

// catchUp takes the recording up to its first polled sample after a time.
func (m *merger) catchUp(ctx context.Context, to time.Time) {
	for m.recording != nil {
		if m.next == nil {
			s, err := m.recording.Next(ctx)
			if err != nil {
				m.recording = nil // Relearning has read it already, and has told of any fault.
				return
			}
			m.next = &s
		}
		if isPolled(*m.next) && m.next.Time.After(to) {
			return
		}
		if !m.next.End || len(m.next.Notes) == 0 {
			m.standby.learn(*m.next)
		}
		m.next = nil
	}
}

// finishRemembering puts the second pipeline in service. Its alerts of the past are told to nobody.
func (d *Daemon) finishRemembering() {
	r := d.remembering
	d.dropRemembering()
	if r.learned {
		d.takeOver(r.standby)
	}
}
