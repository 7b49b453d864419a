package prometheus

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/forecast"
)

const (
	defaultRemember = 14 * 24 * time.Hour

	// The budget for the past is maxStretches slots, or fewer if they would hold more than stretchSamples.
	maxStretches   = 24
	stretchSamples = 1e8
	// shortestTail is the end of the range that is always read whole. It gives today's cost, and it outlasts
	// the hour for which a rise in cost is news, so that one from days ago is over by the end.
	shortestTail = 90 * 60 * second
	// wholeUpTo is the longest range that a report reads whole.
	wholeUpTo = day
	// backgroundTries is how often a background read is tried, and backgroundPause the time between.
	backgroundTries = 3
	backgroundPause = 10 * time.Second
)

// A Digest yields the samples of those stretches of a long range that teach most, oldest first, and then io.EOF:
// each busy workload's peak, a trough, loads between, and the end of the range. Its last sample is an End
// of the server's own, whose notes say what was read. It is not safe for concurrent use.
type Digest struct {
	// source reads one stretch after another.
	source   *Source
	from, to int64
	// surveyFrom is how far before from the loads are surveyed, if the budget allows, and past is what was found.
	surveyFrom int64
	past       []*forecast.Past
	// tail is the least of the range's end that is read.
	tail int64
	// background is set for the daemon's: it goes easy on the server, leaves out what fails, and ends no target.
	background bool
	progress   progress

	planned, reading, finished bool
	// stretches are those still to be read, the present one first.
	stretches []stretch
	// total is the time in all of them, and read that in those that are done.
	total, read int64
	// shown is the source's cursor when progress was last shown.
	shown    int64
	failures int
	stitcher stitcher
	ready    []collect.Sample
	// latest is the time of the last sample.
	latest time.Time
	// limit is the caveat of the last stretch that was over the limits, and account says what was read.
	limit   collect.Note
	account string
}

// A stretch is the time after from and up to to.
type stretch struct{ from, to int64 }

// NewDigest returns a source for a report on the time between two times. A range of up to a day is read whole, and
// so is any if server.Remember is 0. Progress goes to a terminal unless that is nil. Errors are as for NewHistory.
func NewDigest(server config.Prometheus, mappings []config.Mapping, from, to time.Time, terminal io.Writer) (*Digest, error) {
	s, err := NewHistory(server, mappings, from, to)
	if err != nil {
		return nil, err
	}
	s.piecemeal = true
	d := &Digest{source: s, from: s.start - 1, surveyFrom: s.start - 1, to: s.end, tail: shortestTail, progress: progress{out: terminal, began: time.Now()}, stitcher: newStitcher()}
	if d.to-s.start <= wholeUpTo+slot || server.Remember != nil && *server.Remember == 0 {
		d.setStretches([]stretch{{d.from, d.to}})
	}
	return d, nil
}

// Remember returns a source of what a daemon should know of the server.Remember before a time, or nil if that is
// no more than a poller reads. It spends at most half of its time in queries. Targets that are there at the end
// do not end, so that a poller's samples can follow. If the past teaches nothing, it yields only its last sample.
func Remember(server config.Prometheus, mappings []config.Mapping, until time.Time) (*Digest, error) {
	remember, learn := *cmp.Or(server.Remember, new(defaultRemember)), *cmp.Or(server.Learn, new(defaultLearn))
	if remember <= learn {
		return nil, nil
	}
	d, err := NewDigest(server, mappings, until.Add(-remember), until, nil)
	if err != nil {
		return nil, err
	}
	d.background, d.source.api.gentle, d.tail = true, true, max(shortestTail, learn.Milliseconds())
	if server.Remember == nil {
		d.surveyFrom = d.to - maxLooks*slot // two weeks are too few to show any but the fastest growth
	}
	if d.planned = false; d.to-d.from <= d.tail+slot {
		d.setStretches([]stretch{{d.from, d.to}})
	}
	return d, nil
}

func (d *Digest) setStretches(all []stretch) {
	d.planned, d.stretches, d.total = true, nil, 0
	for _, s := range all {
		if last := len(d.stretches) - 1; last >= 0 && d.stretches[last].to == s.from {
			d.stretches[last].to = s.to
		} else {
			d.stretches = append(d.stretches, s)
		}
		d.total += s.to - s.from
	}
}

// Next returns the next sample.
func (d *Digest) Next(ctx context.Context) (collect.Sample, error) {
	for len(d.ready) == 0 {
		var err error
		switch {
		case d.finished:
			err = io.EOF
		case !d.planned:
			if err = d.plan(ctx); err != nil {
				err = d.retry(ctx, fmt.Errorf("%s: %w", d.source.api.name, err))
			}
		case len(d.stretches) == 0:
			err = d.finish()
		default:
			err = d.advance(ctx)
		}
		if err != nil {
			d.progress.erase()
			return collect.Sample{}, err
		}
	}
	sample := d.ready[0]
	if len(d.ready) == 1 {
		d.ready = d.ready[:0] // the usual case, which then allocates nothing
	} else {
		d.ready = d.ready[1:]
	}
	return sample, nil
}

// retry returns nil, after a pause, if what failed is to be tried again.
func (d *Digest) retry(ctx context.Context, err error) error {
	if d.failures++; !d.background || d.failures >= backgroundTries {
		return err
	}
	return sleep(ctx, backgroundPause)
}

// advance takes one sample from the present stretch.
func (d *Digest) advance(ctx context.Context) error {
	s, present := d.source, d.stretches[0]
	if !d.reading {
		d.reading, d.failures = true, 0
		s.restart(present)
		d.stitcher.nextStretch()
	}
	sample, err := s.Next(ctx)
	if s.cursor != d.shown {
		d.shown = s.cursor
		read := d.read + min(s.cursor, present.to) - present.from
		d.progress.show(fmt.Sprintf("Reading: %s of %s", roughly(read), roughly(d.total)), float64(read)/float64(d.total))
	}
	switch {
	case err == nil:
		d.ready, d.latest = append(append(d.ready, d.stitcher.add(sample)...), sample), sample.Time
		return nil
	case errors.Is(err, io.EOF):
		d.read += present.to - present.from
	case !s.draining && d.retry(ctx, err) == nil:
		return nil
	case !d.background || len(d.stretches) == 1 || ctx.Err() != nil:
		return err
	default:
		d.account += fmt.Sprintf(" The stretch from %s could not be read (%v).", stamp(present.from), err)
	}
	if note := s.fleet.LimitNote(); note.Message != "" {
		d.limit = note
	}
	d.reading, d.stretches = false, d.stretches[1:]
	return nil
}

func (d *Digest) finish() error {
	s, at := d.source, d.latest
	if d.finished = true; !d.background {
		if !s.found {
			return s.api.nothingFound(d.from+1, d.to)
		}
		d.ready = d.stitcher.endAll(at)
	}
	if notes := s.sentNotes.Changes(collect.Note{Code: "history-sampled", Message: d.account}, d.limit, s.api.warningNote(), s.api.refusalNote(), s.api.latencyNote()); notes != nil {
		d.ready = append(d.ready, collect.Sample{Source: s.api.name, Time: at, Notes: notes, End: true})
	}
	return nil
}

// Close drops idle connections and any temporary file.
func (d *Digest) Close() error {
	d.progress.erase()
	return d.source.Close()
}
