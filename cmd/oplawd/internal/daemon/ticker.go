package daemon

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/host"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// queueLength is the number of samples that may wait for the loop.
	queueLength = 2048
	// firstInterval is the most that the second sample, and so the first verdict, is waited for.
	firstInterval = time.Second
	// minTimeout keeps a very short interval from turning every short delay of a busy target into an outage.
	minTimeout = time.Second
)

// A reader is a source that is read on the tick. It is used by one goroutine at a time.
type reader interface {
	Read(ctx context.Context) collect.Sample
}

// A pageReader is a reader whose own sample may be followed by those of the pods that it tells of.
type pageReader interface {
	ReadAll(ctx context.Context) []collect.Sample
}

// A ticker wakes every sampler at the same moments, so that their intervals line up.
type ticker struct {
	queue           chan *queued
	counts          *counts
	intervalChanged chan struct{}

	mu       sync.Mutex
	interval time.Duration
	samplers []*sampler
}

type queued struct {
	sample collect.Sample
	from   *sampler
}

func newTicker(interval time.Duration, c *counts) *ticker {
	return &ticker{queue: make(chan *queued, queueLength), counts: c, intervalChanged: make(chan struct{}, 1), interval: interval}
}

func (t *ticker) setSamplers(samplers []*sampler) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.samplers = samplers
}

func (t *ticker) setInterval(interval time.Duration) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if interval != t.interval {
		t.interval = interval
		select {
		case t.intervalChanged <- struct{}{}:
		default:
		}
	}
}

func (t *ticker) run(ctx context.Context) {
	next := time.Now().Add(min(t.tick(), firstInterval))
	timer := time.NewTimer(time.Until(next))
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-t.intervalChanged:
			next = time.Now()
		case <-timer.C:
		}
		interval := t.tick()
		// After a pause the ticks that were missed are skipped, and so is one that would follow too closely.
		missed := (time.Since(next) + interval/2) / interval
		t.counts.missedTicks.Add(uint64(missed))
		next = next.Add((missed + 1) * interval)
		timer.Reset(time.Until(next))
	}
}

// tick wakes the samplers and returns the interval.
func (t *ticker) tick() time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, s := range t.samplers {
		s.wake(t)
	}
	return t.interval
}

func (t *ticker) offer(from *sampler, s collect.Sample) {
	select {
	case t.queue <- &queued{s, from}:
	default:
		t.counts.dropped.Add(1)
	}
}

// A sampler reads one source whenever it is woken.
type sampler struct {
	lifetime
	reader reader
	// settings are what the source was opened with. A reload that leaves them alone keeps the sampler.
	settings any
	// timeout is zero unless the config gives one.
	timeout time.Duration
	wakeups chan time.Duration
	// join, for a service on this machine, adds to its sample what host sees of it. A reload may replace host.
	join func(*host.Collector, *collect.Sample)
	host atomic.Pointer[host.Collector]

	mu   sync.Mutex
	name string
	// busySince is zero between reads.
	busySince time.Time
	// overdueTicks counts the ticks at which the present read was past twice its timeout.
	overdueTicks int
}

func newSampler(name string, r reader, timeout time.Duration) *sampler {
	return &sampler{name: name, reader: r, timeout: timeout, wakeups: make(chan time.Duration, 1)}
}

// wake starts a read unless one is under way. A read that ignores its timeout, as one of a hung
// file system does, is reported as down for as long as it lasts.
func (s *sampler) wake(t *ticker) {
	timeout := s.timeout
	if timeout == 0 {
		timeout = max(t.interval*9/10, minTimeout)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.busySince.IsZero() {
		s.busySince, s.overdueTicks = time.Now(), 0
		s.wakeups <- timeout
		return
	}
	t.counts.missedTicks.Add(1)
	if time.Since(s.busySince) < 2*timeout {
		return
	}
	// The first tick after the whole process was paused finds every read overdue.
	if s.overdueTicks++; s.overdueTicks > 1 {
		down := collect.Sample{Source: s.name, Time: time.Now(), Down: fmt.Sprintf("a read has hung for over %s", units.Seconds(2*timeout.Seconds()))}
		down.Monotonic, down.Uptime = clocks()
		t.offer(s, down)
	}
}

func (s *sampler) run(ctx context.Context, t *ticker) {
	defer closeSource(s.reader)
	for {
		select {
		case <-ctx.Done():
			return
		case timeout := <-s.wakeups:
			samples := s.read(ctx, timeout, t.counts)
			if ctx.Err() != nil {
				return // The read was cut short, which says nothing about the source.
			}
			s.mu.Lock()
			s.name, s.busySince = samples[0].Source, time.Time{}
			t.offer(s, samples[0])
			s.mu.Unlock()
			for _, pod := range samples[1:] {
				select { // One page may have more of them than the queue holds.
				case t.queue <- &queued{pod, s}:
				case <-ctx.Done():
					return
				}
			}
		}
	}
}

func (s *sampler) read(ctx context.Context, timeout time.Duration, c *counts) []collect.Sample {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	began := time.Now()
	var samples []collect.Sample
	if many, ok := s.reader.(pageReader); ok {
		samples = many.ReadAll(ctx)
	} else {
		samples = append(samples, s.reader.Read(ctx))
	}
	sample := &samples[0]
	ended := time.Now()
	sample.Monotonic, sample.Uptime = clocks()
	took := ended.Sub(began)
	c.reads.Add(1)
	c.readTime.Add(uint64(took))
	if sample.Time.IsZero() {
		sample.Time = ended
	}
	// sample.Time is when, during the read, the counters were taken. Move the other two clocks back to that moment.
	back := min(max(ended.Sub(sample.Time), 0), took)
	sample.Monotonic -= back
	if sample.Uptime != 0 {
		sample.Uptime -= back
	}
	for i := range samples {
		samples[i].Time, samples[i].Monotonic, samples[i].Uptime = sample.Time, sample.Monotonic, sample.Uptime
	}
	if machine := s.host.Load(); machine != nil && s.join != nil && len(samples) == 1 {
		s.join(machine, &samples[0])
	}
	return samples
}
