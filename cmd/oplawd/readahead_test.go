package main

import (
	"context"
	"errors"
	"io"
	"testing"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

type sourceFunc func() (collect.Sample, error)

func (f sourceFunc) Next(context.Context) (collect.Sample, error) { return f() }

func TestReadingAheadKeepsSamplesConfigsAndTheErrorInOrder(t *testing.T) {
	const total, reloadAt = 3*batchSamples + 10, batchSamples + 5
	ahead, given := newReadAhead(), time.Duration(0)
	go ahead.run(t.Context(), sourceFunc(func() (collect.Sample, error) {
		switch given {
		case total:
			return collect.Sample{}, io.ErrUnexpectedEOF
		case reloadAt:
			ahead.reconfigure(config.Config{})
		}
		given++
		return collect.Sample{Uptime: given}, nil
	}))
	var taken, reloaded time.Duration
	var err error
	for b := range ahead.batches {
		for _, s := range b.samples {
			if taken++; s.Uptime != taken {
				t.Fatalf("sample %d came as number %d", s.Uptime, taken)
			}
		}
		if err = b.err; b.config != nil {
			reloaded = taken
		}
	}
	if taken != total || reloaded != reloadAt || !errors.Is(err, io.ErrUnexpectedEOF) {
		t.Errorf("%d samples, the config after %d, and then %v", taken, reloaded, err)
	}
}
