// Package openmetrics reads traces in the Prometheus and OpenMetrics text formats: series with
// timestamps in any order, scrapes one after another, or a single scrape.
package openmetrics

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/preset"
	"github.com/oplawd/oplawd/collect/internal/timesort"
	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/textfile"
)

// Format is Prometheus or OpenMetrics text.
var Format = format.Format{Name: "Prometheus or OpenMetrics text", Detect: exposition.Detect, Open: open}

const (
	maxSeries  = 500_000
	maxTargets = 50_000
	// sweepEvery is how often, in milliseconds of the data, silent pods are looked for.
	sweepEvery = 15_000
)

// A source reads the whole file at its first Next, because the last line may be the earliest.
type source struct {
	in      format.Input
	catalog *preset.Catalog
	fleet   *preset.Fleet
	bad     textfile.BadLines

	series seriesList
	points timesort.Sorter
	clock  timeline

	loaded, drained bool
	sweptAt         int64
	// ready holds samples that were read ahead, and failure is what follows them, if anything does.
	ready   []collect.Sample
	failure error
	// ahead gives the batch that is being made while the caller works on ready. All else belongs to its maker until then.
	ahead chan batch
	// rooms hold those two batches in turn.
	rooms [2][]collect.Sample
}

// batchSize is enough samples that handing them from one CPU to another costs little.
const batchSize = 512

// A batch is some samples, and the error that came after them.
type batch struct {
	samples []collect.Sample
	err     error
}

func open(in format.Input) (collect.Source, error) {
	catalog, err := preset.NewCatalog(in.Config.Metrics)
	if err != nil {
		return nil, err
	}
	origin := preset.Origin{Source: in.Name, Service: in.BaseName(), MaxSeries: maxSeries, MaxTargets: maxTargets}
	return &source{
		in: in, catalog: catalog, fleet: catalog.NewFleet(origin),
		bad: textfile.BadLines{Name: in.Name}, series: seriesList{byInput: map[*preset.Input]*series{}},
	}, nil
}

func (s *source) Next(ctx context.Context) (collect.Sample, error) {
	if !s.loaded {
		s.loaded = true
		if err := s.start(ctx); err != nil {
			s.ready, s.failure = nil, io.EOF
			return collect.Sample{}, err
		}
		s.readAhead()
	}
	for len(s.ready) == 0 {
		if s.failure != nil {
			return collect.Sample{}, s.failure
		}
		next := <-s.ahead
		if s.ready, s.failure, s.ahead = next.samples, next.err, nil; next.err == nil {
			s.readAhead()
		}
	}
	sample := s.ready[0]
	s.ready = s.ready[1:]
	return sample, nil
}

// readAhead starts on the next batch.
func (s *source) readAhead() {
	ahead := make(chan batch, 1)
	s.ahead, s.rooms = ahead, [2][]collect.Sample{s.rooms[1], slices.Grow(s.rooms[0], batchSize)}
	b := batch{samples: s.rooms[1]}
	go func() {
		for b.err == nil && len(b.samples) < batchSize {
			var sample collect.Sample
			if sample, b.err = s.pull(); b.err == nil {
				b.samples = append(b.samples, sample)
			}
		}
		ahead <- b
	}()
}

// Close removes the temporary file, if there is one.
func (s *source) Close() error {
	if s.ahead != nil {
		<-s.ahead
		s.ahead, s.failure = nil, io.EOF
	}
	s.points.Reset()
	return nil
}

// start reads the file, and then far enough into the samples to tell a series of scrapes from a single one.
func (s *source) start(ctx context.Context) error {
	if err := s.load(ctx); err != nil {
		return err
	}
	seen := map[string]bool{}
	for repeated := false; !repeated; {
		sample, err := s.pull()
		if errors.Is(err, io.EOF) {
			if s.ready, err = s.totals(); err != nil {
				return err
			}
			break
		} else if err != nil {
			return err
		}
		s.ready = append(s.ready, sample)
		if !sample.End {
			repeated, seen[sample.Source] = seen[sample.Source], true
		}
	}
	first := &s.ready[0]
	first.Notes = append(append(first.Notes, s.bad.Notes()...), s.clock.notes(s.in.Name)...)
	first.Notes = append(first.Notes, preset.SentNotes{}.Changes(s.fleet.LimitNote())...)
	return nil
}

func (s *source) pull() (collect.Sample, error) {
	for {
		if sample, ok := s.fleet.Pop(); ok {
			sample.Time = s.clock.trueTime(sample.Time)
			return sample, nil
		}
		if s.drained {
			return collect.Sample{}, io.EOF
		}
		switch p, err := s.points.Next(); {
		case errors.Is(err, io.EOF):
			s.drained = true
			s.fleet.EndAll()
		case err != nil:
			return collect.Sample{}, fmt.Errorf("%s: %w", s.in.Name, err)
		default:
			if p.Time >= s.sweptAt+sweepEvery {
				s.fleet.Advance(p.Time)
				s.fleet.SweepPods()
				s.sweptAt = p.Time
			}
			s.fleet.Add(s.series.all[p.Series].Input, p.Time, p.Value)
		}
	}
}
