package main

import (
	"context"
	"errors"
	"io"
	"runtime"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/pipeline"
)

// interruptible makes a command return soon after its context ends even if a read is blocked, as on a silent standard input.
func interruptible(run func(context.Context, streams) error) func(context.Context, streams) error {
	return func(ctx context.Context, s streams) error {
		done := make(chan error, 1)
		go func() { done <- run(ctx, s) }()
		select {
		case err := <-done:
			return err
		case <-ctx.Done():
		}
		select {
		case err := <-done:
			return err
		case <-time.After(time.Second):
			return ctx.Err()
		}
	}
}

// replay returns a pipeline that has taken the whole input.
func (f *inputFlags) replay(ctx context.Context, s streams) (*pipeline.Pipeline, error) {
	cfg, err := f.config()
	if err != nil {
		return nil, err
	}
	p := pipeline.New(cfg, pipeline.Trace)
	p.Observe = f.observe
	ahead := newReadAhead()
	source, err := f.open(cfg, s, ahead.reconfigure)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	go ahead.run(ctx, source)
	if err := f.feed(ahead.batches, p); err != nil {
		return nil, err
	}
	p.AddPast(source)
	return p, nil
}

// checkSystems says why a report has no system, if it has none.
func checkSystems(report analyze.Report) error {
	if len(report.Systems) == 0 {
		problem := "the input holds no whole interval: counters need two samples, at different times and within --from and --to"
		for _, note := range report.Caveats {
			problem += "\n  " + note.Message
		}
		return errors.New(problem)
	}
	return nil
}

func (f *inputFlags) feed(batches <-chan batch, p *pipeline.Pipeline) error {
	// A replay has a small live heap and makes much garbage. This ballast, whose pages are never
	// touched, keeps the garbage collector from running every few megabytes.
	defer runtime.KeepAlive(make([]byte, 12<<20))
	users := fixedUsers{users: f.users, series: map[collect.Station]*collect.Series{}}
	for b := range batches {
		for _, sample := range b.samples {
			if f.users > 0 {
				sample.Readings = users.addTo(sample.Readings)
			}
			p.Add(sample)
		}
		if b.config != nil {
			p.Reconfigure(*b.config)
		}
		if b.err != nil && !errors.Is(b.err, io.EOF) {
			return b.err
		}
	}
	p.Flush()
	if f.users > 0 && len(users.series) == 0 {
		return errors.New("--users needs a request counter, and the input has none; add an access log, a load tool's results or the service's metrics")
	}
	return nil
}

// fixedUsers applies --users to every service's requests, in place of any number that the input has.
type fixedUsers struct {
	users  float64
	series map[collect.Station]*collect.Series
}

func (p fixedUsers) addTo(readings []collect.Reading) []collect.Reading {
	out := make([]collect.Reading, 0, len(readings)+1)
	given := map[collect.Station]bool{}
	for _, r := range readings {
		station := r.Series.Station
		if station.Kind == collect.Requests && !given[station] {
			given[station] = true
			if p.series[station] == nil {
				p.series[station] = &collect.Series{Station: station, Quantity: collect.Users}
			}
			out = append(out, collect.Reading{Series: p.series[station], Value: p.users})
		}
		if r.Series.Quantity != collect.Users {
			out = append(out, r)
		}
	}
	return out
}
