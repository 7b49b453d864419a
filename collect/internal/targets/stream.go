package targets

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/internal/preset"
)

const (
	// maxPerMetric and maxBuckets bound the series of one metric at one target.
	maxPerMetric = 5000
	maxBuckets   = 2000
	// startJitter is how far, in seconds, a start time can move without a restart: it is worked out from the clock.
	startJitter = 2
)

// A stream is the series of a target that are read together, and is one Source of samples.
// Most targets have one. cAdvisor stamps each container by itself, and PromQL has its own steps.
type stream struct {
	*target
	// name is the Source of its samples: that of its target, and then part.
	name, part string
	container  bool
	place
	// composeName is the name of a container outside Kubernetes, and composeHost the same once a service is known by it.
	composeName, composeHost string
	routes
	counting
	cadence
	latencies

	inputs  map[uint64]*Input // by their labels
	listed  []*Input          // those that have had a value, in order of appearance
	perName map[string]int
	// gone holds some of the inputs that were forgotten, which are not new if they come back.
	gone map[uint64]bool
	// overflow names a metric that has had series refused.
	overflow string
	// notedOverflow is the overflow that the standing note names.
	notedOverflow string
	// capped is set after series were refused. One that then appears may be an old one let in.
	capped bool
	// lostBuckets is set once histogram buckets have been refused.
	lostBuckets bool

	// needsPlan is set when inputs have changed since the outputs were planned.
	needsPlan bool
	outputs   []*evaluate.Output
	facts     map[collect.Quantity]*evaluate.Output
	// caveat is that of its presets, and notedCaveat the one that the standing note has.
	caveat, notedCaveat string
	// stateful says that its requests are a database's.
	stateful bool

	// sampleNumber is the number of the sample being gathered.
	sampleNumber int
	// open is that sample's place in the queue.
	open *slot
	// latest is the time of the last point that makes a sample.
	latest int64
	// final is the time of the last such point that there will be.
	final int64
	// sampledAt is the time of the last sample.
	sampledAt int64
	// These are the times of its first sample, given or not, and of the last that had readings, that failed, and that was withheld.
	firstAt, measuredAt, failedAt, withheldAt int64
	// period is about the time between samples.
	period int64
	// start is when the target's counters began, in Unix seconds.
	start float64
	epoch string
	// active says that it has given a sample and no End.
	active bool
	// ended is set from an End until its next sample, and inRunning while it is in the fleet's list.
	ended, inRunning bool
}

func (s *stream) fact(q collect.Quantity) (float64, bool) {
	if o := s.facts[q]; o != nil {
		value, ok := o.Gauge(s.sampleNumber)
		return value, ok && value >= 0
	}
	return 0, false
}

// sample works out the sample at a time. It reports false for a target of which nothing is known.
func (f *Fleet) sample(s *stream, at int64) (collect.Sample, bool) {
	s.firstAt = cmp.Or(s.firstAt, at)
	if f.prepare(s); f.withheld(s, at) {
		s.withheldAt = at
		return collect.Sample{}, false
	}
	sample := s.blank(at)
	sample.Readings = make([]collect.Reading, 0, len(s.outputs))
	measured := false
	for _, o := range s.outputs {
		if o.SecondHand != nil && f.isSuperseded(o.SecondHand) {
			continue
		}
		if value, ok := o.Read(s.sampleNumber); ok {
			sample.Readings = append(sample.Readings, collect.Reading{Series: o.Series, Value: value})
			measured = measured || o.Server() != nil && !preset.IsLimit(o.Series.Quantity)
		}
	}
	if !f.origin.Scraped && s.repeats(sample.Readings, at) {
		return sample, false
	}
	if start, ok := s.fact(preset.Started); ok && math.Abs(start-s.start) > startJitter {
		s.start, s.epoch = start, strconv.FormatFloat(start, 'f', 0, 64)
	}
	sample.Epoch, sample.Hardware = s.epoch, f.hardwareOf(s)
	if up, ok := s.fact(preset.Reachable); ok && up == 0 {
		sample.Down = "the exporter cannot reach " + s.facts[preset.Reachable].Server().Name
	} else if up, ok := s.fact(preset.Scraped); ok && up == 0 && !measured && s.active {
		sample.Down = "Prometheus could not scrape it"
	}
	switch {
	case sample.Down != "" && f.excuse(s, at):
		if s.pod != nil || !s.active {
			return sample, false
		}
		sample.Down, sample.Readings = "", nil // the workloads on a node must not wait for it
	case sample.Down == "" && len(sample.Readings) == 0:
		return sample, false
	case sample.Down != "":
		sample.Readings = nil
	default:
		s.measuredAt = at
		f.addLatencies(s, &sample)
	}
	sample.Placement = f.compose.placement(s)
	s.addPod(&sample)
	sample.Placement.Stateful = s.stateful
	sample.Notes = append(sample.Notes, s.notes()...)
	if s.caveat != s.notedCaveat {
		sample.Notes, s.notedCaveat = append(sample.Notes, collect.Note{Code: "preset-caveat", Message: s.caveat}), s.caveat
	}
	if s.active {
		s.period = max(at-s.sampledAt, s.period/2) // one short gap, as when Prometheus restarts, is no new pace
	}
	if s.pod != nil && s.period > 0 && !s.container {
		s.pod.Cluster.Period = s.period
	}
	if !s.inRunning {
		s.inRunning, f.running = true, append(f.running, s)
	}
	s.sampledAt, s.active, s.ended = at, true, false
	return sample, true
}

func (f *Fleet) prepare(s *stream) {
	f.name(s.target)
	f.place(s)
	f.compose.join(s)
	if s.needsPlan {
		s.capped = s.capped || f.refused > 0
		f.plan(s)
		s.checkCount()
	}
}

func (s *stream) blank(at int64) collect.Sample {
	sample := collect.Sample{Source: s.name, Labels: s.podLabels, Time: time.UnixMilli(at).UTC()}
	if s.podLabels == nil {
		sample.Labels = s.ownLabels()
	}
	return sample
}

// seriesLimitCode is the code of the notes about series that were left out.
const seriesLimitCode = "series-limit"

func (s *stream) notes() []collect.Note {
	switch {
	case s.overflow != "" && s.overflow != s.notedOverflow:
		s.notedOverflow = s.overflow
		return []collect.Note{{Code: seriesLimitCode, Message: fmt.Sprintf(
			"%s has over %d series of %s. The rest are left out, so its counts are too low; drop the label that varies so much.",
			s.name, maxPerMetric, s.overflow)}}
	case !s.capped && s.notedOverflow != "":
		s.notedOverflow = ""
		return []collect.Note{{Code: seriesLimitCode}}
	}
	return nil
}
