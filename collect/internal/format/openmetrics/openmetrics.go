// Package openmetrics reads traces in the Prometheus and OpenMetrics text formats: series with
// timestamps in any order, scrapes one after another, or a single scrape.
package openmetrics

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/targets"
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
	catalog *targets.Catalog
	fleet   *targets.Fleet
	bad     textfile.BadLines

	series seriesList
	points timesort.Sorter
	clock  timeline

	loaded, failed, drained bool
	sweptAt                 int64
	// ready holds the samples that start has read.
	ready []collect.Sample
}

func open(in format.Input) (collect.Source, error) {
	catalog, err := targets.NewCatalog(in.Config.Metrics)
	if err != nil {
		return nil, err
	}
	origin := targets.Origin{Source: in.Name, Service: in.BaseName(), MaxSeries: maxSeries, MaxTargets: maxTargets}
	return &source{
		in: in, catalog: catalog, fleet: catalog.NewFleet(origin),
		bad: textfile.BadLines{Name: in.Name}, series: seriesList{byInput: map[*targets.Input]*series{}},
	}, nil
}

func (s *source) Next(ctx context.Context) (collect.Sample, error) {
	if !s.loaded {
		s.loaded = true
		if err := s.start(ctx); err != nil {
			s.ready, s.failed = nil, true
			return collect.Sample{}, err
		}
	}
	switch {
	case s.failed:
		return collect.Sample{}, io.EOF
	case len(s.ready) == 0:
		return s.pull()
	}
	sample := s.ready[0]
	s.ready = s.ready[1:]
	return sample, nil
}

// Close removes the temporary file, if there is one.
func (s *source) Close() error {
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
	first.Notes = append(first.Notes, targets.SentNotes{}.Changes(s.fleet.LimitNote())...)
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
		if err := s.addPoints(); errors.Is(err, io.EOF) {
			s.drained = true
			s.fleet.EndAll()
		} else if err != nil {
			return collect.Sample{}, fmt.Errorf("%s: %w", s.in.Name, err)
		}
	}
}

// addPoints gives the fleet points until it may have a sample.
func (s *source) addPoints() error {
	for s.fleet.Waits() {
		p, err := s.points.Next()
		if err != nil {
			return err
		}
		if p.Time >= s.sweptAt+sweepEvery {
			s.fleet.Advance(p.Time)
			s.fleet.SweepPods()
			s.sweptAt = p.Time
		}
		s.fleet.Add(s.series.all[p.Series].Input, p.Time, p.Value)
	}
	return nil
}
