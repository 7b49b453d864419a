// Package prometheus reads counters through the Prometheus query API.
package prometheus

import (
	"context"
	"io"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// A Source yields the samples of every target that a server knows, oldest first.
type Source struct{}

// NewPoller returns a source that starts with recent history and then asks every interval.
func NewPoller(server config.Prometheus, mappings []config.Mapping, interval time.Duration) (*Source, error) {
	return &Source{}, nil
}

// NewHistory returns a source for the span from..to.
func NewHistory(server config.Prometheus, mappings []config.Mapping, from, to time.Time) (*Source, error) {
	return &Source{}, nil
}

// Next returns the next sample.
func (s *Source) Next(ctx context.Context) (collect.Sample, error) { return collect.Sample{}, io.EOF }

// Describe says what was recognised and what is missing, a line each.
func (s *Source) Describe(ctx context.Context) ([]string, error) { return nil, nil }

// Close drops idle connections.
func (s *Source) Close() error { return nil }
