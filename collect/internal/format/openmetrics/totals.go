package openmetrics

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// recordCommand records a scrape every five seconds, with timestamps.
const recordCommand = `while sleep 5; do curl -s URL | sed "/^[^#]/s/$/ $(date +%s)/"; done > trace.prom`

// totals turns the samples of a single scrape into ones that cover the time since each target started.
func (s *source) totals() ([]collect.Sample, error) {
	var samples, unknownAge []collect.Sample
	for _, sample := range s.ready {
		if sample.End || sample.Down != "" {
			continue
		}
		if sample = s.fleet.Totals(sample, s.clock.stamped && !s.clock.relative); sample.Span > 0 {
			samples = append(samples, sample)
		} else {
			unknownAge = append(unknownAge, sample)
		}
	}
	caveat := "so the figures are averages since the counters began and say little of any peak"
	switch {
	case len(samples)+len(unknownAge) == 0:
		return nil, s.nothingUsable()
	case len(samples) == 0:
		samples, caveat = unknownAge, "and does not show how long its server has run, so it gives totals but no rates"
	case len(unknownAge) > 0:
		caveat += fmt.Sprintf("; targets that do not show how long they have run, such as %s, are left out", unknownAge[0].Source)
	}
	start := func(s collect.Sample) int64 { return s.Time.Add(-s.Span).UnixMilli() }
	slices.SortStableFunc(samples, func(a, b collect.Sample) int { return cmp.Compare(start(a), start(b)) })
	samples[0].Notes = append(samples[0].Notes, collect.Note{Code: "single-scrape", Message: fmt.Sprintf(
		"%s is a single scrape, %s. To record two or more: %s", s.in.Name, caveat, recordCommand)})
	ends := make([]collect.Sample, len(samples))
	for i, sample := range samples {
		ends[i] = collect.Sample{Source: sample.Source, Labels: sample.Labels, Time: sample.Time, End: true}
	}
	slices.SortStableFunc(ends, func(a, b collect.Sample) int { return a.Time.Compare(b.Time) })
	return append(samples, ends...), nil
}

func (s *source) nothingUsable() error {
	if i := slices.IndexFunc(s.ready, func(s collect.Sample) bool { return s.Down != "" }); i >= 0 {
		return fmt.Errorf("%s has no counters: %s", s.in.Name, s.ready[i].Down)
	}
	return fmt.Errorf("%s has no counters of requests, CPUs, disks or pools under a well-known name; say what its series mean under metrics in a config file", s.in.Name)
}
