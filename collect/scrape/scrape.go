// Package scrape reads counters from a Prometheus endpoint.
package scrape

import (
	"context"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// A Scraper reads one target. It is not safe for concurrent use.
type Scraper struct{}

// New returns a scraper for target.
func New(target config.Target, mappings []config.Mapping, localHost string) (*Scraper, error) {
	return &Scraper{}, nil
}

// Name is the Source of the scraper's samples.
func (s *Scraper) Name() string { return "" }

// Read scrapes once.
func (s *Scraper) Read(ctx context.Context) collect.Sample { return collect.Sample{} }

// Describe scrapes once and says what was recognised and what is missing, a line each.
func (s *Scraper) Describe(ctx context.Context) ([]string, error) { return nil, nil }

// Close drops idle connections.
func (s *Scraper) Close() error { return nil }
