package targets

import (
	"fmt"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/preset"
	"github.com/oplawd/oplawd/internal/units"
)

// Totals turns a target's only sample into one that covers the time since its counters began.
// Its Span is collect.UnknownSpan if the page does not show how long that is. stamped says that the sample's Time is real.
func (f *Fleet) Totals(sample collect.Sample, stamped bool) collect.Sample {
	if f.byName == nil {
		f.byName = make(map[string]*stream, len(f.streams))
		for _, s := range f.streams {
			f.byName[s.name] = s
		}
	}
	s := f.byName[sample.Source]
	last := func(q collect.Quantity) float64 {
		if o := s.facts[q]; o != nil {
			value, _ := o.Gauge(s.sampleNumber - 1)
			return value
		}
		return 0
	}
	now := last(preset.Clock)
	if stamped {
		now = float64(sample.Time.UnixMilli()) / 1000
	}
	seconds := last(preset.Age)
	if seconds <= 0 && now > 0 && s.start > 0 {
		seconds = now - s.start
	}
	if seconds <= 0 {
		seconds = cpuAge(sample.Readings)
	}
	const century = 100 * 365 * 86400
	if sample.Span = collect.UnknownSpan; seconds >= 0.001 && seconds < century {
		sample.Span = time.Duration(seconds * float64(time.Second))
	}
	if now <= 0 {
		now = s.start + max(sample.Span, 0).Seconds()
	}
	sample.Time = time.UnixMilli(int64(min(now, 10*century) * 1000)).UTC()
	// One look at a queue says nothing of its mean.
	sample.Readings = slices.DeleteFunc(sample.Readings, func(r collect.Reading) bool {
		return r.Series.Quantity == collect.InFlight || r.Series.Quantity == collect.Queued
	})
	sample.Histograms = s.totalLatencies()
	sample.Notes = append(sample.Notes, s.skippedNotes()...)
	return sample
}

// cpuAge returns the seconds that the CPUs have accounted for, on average.
func cpuAge(readings []collect.Reading) float64 {
	var seconds, cpus float64
	for _, r := range readings {
		if q := r.Series.Quantity; r.Series.Station.Kind == collect.CPU && (q == collect.Busy || q == collect.Idle || q == collect.Stolen) {
			seconds += r.Value
			if q == collect.Idle {
				cpus++
			}
		}
	}
	if cpus == 0 {
		return 0
	}
	return seconds / cpus
}

func (s *stream) skippedNotes() []collect.Note {
	var skipped float64
	for _, g := range s.resolve() {
		for _, m := range g.Skipped {
			skipped += m.Value
		}
	}
	if !(skipped > 0) {
		return nil
	}
	return []collect.Note{{Code: "probes-left-out", Message: fmt.Sprintf(
		"%s requests of %s were scrapes, health checks, streams or admin traffic, and are not counted.", units.Count(skipped), s.name)}}
}
