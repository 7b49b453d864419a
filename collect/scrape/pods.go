package scrape

import (
	"context"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// ReadAll is Read for a page that may tell of many pods, as those of a kubelet, a collector and
// Prometheus's federation do. A sample has one placement, so each pod's follow the page's own.
func (s *Scraper) ReadAll(ctx context.Context) []collect.Sample {
	if s.podSources == nil {
		s.podSources = map[string]bool{}
	}
	page := s.Read(ctx)
	if page.Down != "" {
		s.fleet.Fail(s.Name() + ": " + page.Down)
		for part, ok := s.fleet.Pop(); ok; part, ok = s.fleet.Pop() {
			s.setApart(part)
		}
	}
	samples := append([]collect.Sample{page}, s.pods...)
	for i := range samples {
		samples[i].Time = page.Time
	}
	s.pods = s.pods[:0]
	return samples
}

// setApart keeps a pod's sample for ReadAll, and reports whether it did.
func (s *Scraper) setApart(part collect.Sample) bool {
	if s.podSources == nil || part.Placement.Workload == "" && !s.podSources[part.Source] {
		return false
	}
	if s.podSources[part.Source] = true; part.End {
		delete(s.podSources, part.Source)
	}
	if !strings.HasPrefix(part.Source, s.Name()) {
		part.Source = s.Name() + "/" + part.Source
	}
	s.pods = append(s.pods, part)
	return true
}
