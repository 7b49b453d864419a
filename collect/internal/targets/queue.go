package targets

import (
	"math"
	"slices"
	"sync"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/kubernetes"
)

const (
	scrapeSpread = kubernetes.ScrapeSpread
	// A target is down when it has missed this many samples, and gone after goneAfter or goneAfterMissing.
	downAfterMissing = 3
	goneAfterMissing = 10
	goneAfter        = int64(5 * time.Minute / time.Millisecond)
	// A container is gone sooner, after a minute, since containers stop all the time.
	containerGoneAfter = goneAfter / 5
)

// A slot holds a sample's place in the order of time while its points are still coming in.
type slot struct {
	at int64
	// stream is nil once samples is filled in.
	stream  *stream
	samples []collect.Sample
	// room is where samples starts, since there is mostly one.
	room [1]collect.Sample
}

// spareSlots holds those that have left a queue.
// Without it, the pods section of `make bench` takes 3% to 7% more CPU time, and up to 9% more memory.
var spareSlots = sync.Pool{New: func() any { return &slot{} }}

func (f *Fleet) enqueue(at int64, s *stream) *slot {
	next := spareSlots.Get().(*slot)
	next.at, next.stream, next.samples = at, s, next.room[:0]
	f.queue = append(f.queue, next)
	return next
}

// Expect says that a point will be added. A target for which this was called ends after its last point.
func (f *Fleet) Expect(in *Input, at int64, value float64) {
	if s := in.stream; s != nil && in.startsSample(value) && (s.final == math.MaxInt64 || at > s.final) {
		s.final = at
	}
}

// Add takes the next point. Of two with the same time, the later stands.
func (f *Fleet) Add(in *Input, at int64, value float64) {
	f.Advance(at)
	if f.addedAt = max(f.addedAt, at); !in.description.IsZero() {
		in.description.Take(at, value)
	}
	s := in.stream
	if s == nil || !s.follows(in, at, value) {
		in.At = at
		return
	}
	if s.open != nil && in.Sample == s.sampleNumber && in.At != at && (in.At >= s.open.at || !in.offStep) {
		f.close(s)
	}
	if in.startsSample(value) {
		if s.latest = at; s.open == nil {
			s.open = f.enqueue(at, s)
		}
		s.see(in, at, s.sampleNumber)
	}
	if in.FirstSample == 0 {
		in.FirstSample, s.listed, s.needsPlan = s.sampleNumber, append(s.listed, in), true
	}
	if in.changesPlan(value) {
		s.needsPlan = true
	}
	if in.increments {
		value = in.Value + max(value, 0)
	}
	in.Value, in.At, in.Sample = value, at, s.sampleNumber
}

// Advance says that no point before a time is to come.
func (f *Fleet) Advance(to int64) {
	if to <= f.now {
		return
	}
	f.now, f.described.Now = to, to
	for _, pending := range f.queue {
		if pending.at >= to-scrapeSpread {
			break
		}
		if pending.stream != nil {
			f.close(pending.stream)
		}
	}
}

// Flush completes the samples that were waiting for more points.
func (f *Fleet) Flush() {
	for _, pending := range f.queue {
		if pending.stream != nil {
			f.close(pending.stream)
		}
	}
}

func (f *Fleet) close(s *stream) {
	done := s.open
	slower := s.slower
	// A page, and cAdvisor's reading of a container, are of one moment.
	// A target's only sample would pass for its totals, so its last points make a second.
	whole := f.origin.Scraped || s.container || s.makesSample(done.at, s.sampleNumber == 1) || s.sampleNumber == 2 && s.latest >= s.final
	if !whole {
		s.holdOver()
	} else if sample, ok := f.sample(s, done.at); ok {
		done.samples = append(done.samples, sample)
	}
	s.period = max(s.period, slower)
	// Whether a pod that is listed has ended with its last point is for a sweep to tell.
	if listed := s.pod != nil && s.pod.HasPhase() && !s.container; s.active && (s.latest >= s.final && !listed || s.failedAt == done.at && s.churns() && f.leaving(s)) {
		done.samples = append(done.samples, s.end(done.at))
	}
	if done.stream, s.open = nil, nil; whole {
		s.sampleNumber++
	}
}

func (s *stream) end(at int64) collect.Sample {
	sample := s.blank(at)
	sample.End, s.active, s.ended = true, false, true
	return sample
}

// Waits reports whether Pop is sure to have nothing. It is much the cheaper to ask after each point.
func (f *Fleet) Waits() bool { return len(f.queue) == 0 || f.queue[0].stream != nil }

// Pop returns the earliest sample, if it is complete.
func (f *Fleet) Pop() (collect.Sample, bool) {
	for !f.Waits() {
		if first := f.queue[0]; len(first.samples) > 0 {
			sample := first.samples[0]
			first.samples = first.samples[1:]
			return sample, true
		}
		spareSlots.Put(f.queue[0])
		f.queue[0], f.queue = nil, f.queue[1:]
	}
	return collect.Sample{}, false
}

// Push queues a sample of the caller's own, at the latest time given.
func (f *Fleet) Push(sample collect.Sample) {
	sample.Time = time.UnixMilli(f.now).UTC()
	done := f.enqueue(f.now, nil)
	done.samples = append(done.samples, sample)
}

// Sweep ends the targets that have been silent for long. If live, it first reports them as down.
func (f *Fleet) Sweep(live bool) {
	for _, s := range f.activeStreams() {
		if s.open != nil || s.churns() && f.sweepChurning(s) {
			continue
		}
		silence := f.now - max(s.sampledAt, f.failedAt)
		missing := s.period > 0 && silence > downAfterMissing*s.period+scrapeSpread
		switch {
		// A container that stops is no fault, and cAdvisor's stamps are irregular.
		case silence > max(goneAfter, goneAfterMissing*s.period), s.container && missing && silence > containerGoneAfter:
			f.Push(s.end(f.now))
		case missing && live && !s.container:
			f.pushDown(s, noSamplesSince(s.sampledAt))
		}
	}
}

func noSamplesSince(at int64) string {
	return "Prometheus has had no samples of it since " + time.UnixMilli(at).UTC().Format(time.RFC3339)
}

// activeStreams returns the streams that have given a sample and no End.
func (f *Fleet) activeStreams() []*stream {
	f.running = slices.DeleteFunc(f.running, func(s *stream) bool {
		s.inRunning = s.active
		return !s.active
	})
	return f.running
}

func (f *Fleet) pushDown(s *stream, why string) {
	sample := s.blank(f.now)
	sample.Down = why
	f.Push(sample)
}

// Fail reports every target as down, and does not count the time against it.
func (f *Fleet) Fail(why string) {
	f.failedAt = f.now
	for _, s := range f.streams {
		if s.active {
			f.pushDown(s, why)
		}
	}
}

// EndAll ends every target that has not ended.
func (f *Fleet) EndAll() {
	f.Flush()
	for _, s := range f.streams {
		if s.active {
			f.Push(s.end(f.now))
		}
	}
}

// Active returns the number of targets that have given a sample and have not ended.
func (f *Fleet) Active() int { return len(f.activeStreams()) }
