package daemon

import (
	"context"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/oplawd/oplawd/collect"
)

type readerFunc func(context.Context) collect.Sample

func (f readerFunc) Read(ctx context.Context) collect.Sample { return f(ctx) }

// slowReader takes that long whatever its context says, or until its context ends if it is polite.
func slowReader(name string, takes time.Duration, polite bool) *sampler {
	return newSampler(name, readerFunc(func(ctx context.Context) collect.Sample {
		s := collect.Sample{Source: name, Time: time.Now()}
		if !polite {
			ctx = context.Background()
		}
		select {
		case <-time.After(takes):
		case <-ctx.Done():
			s.Down = "timed out"
		}
		return s
	}), 0)
}

// sampleFor returns, for each source, the seconds at which it gave data and those at which it was down.
func sampleFor(t *testing.T, ticks *ticker, d time.Duration, samplers ...*sampler) (up, down map[string][]float64) {
	start := time.Now()
	ctx, cancel := context.WithTimeout(t.Context(), d)
	defer cancel()
	sources{samplers: samplers}.start(ctx, ticks)
	ticks.run(ctx)
	time.Sleep(time.Hour) // Reads that ignore their context come to an end.
	up, down = map[string][]float64{}, map[string][]float64{}
	for len(ticks.queue) > 0 {
		s := (<-ticks.queue).sample
		into := up
		if s.Down != "" {
			into = down
		}
		into[s.Source] = append(into[s.Source], s.Time.Sub(start).Seconds())
	}
	return up, down
}

func wantTimes(t *testing.T, what string, got []float64, want ...float64) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s at %v, want %v", what, got, want)
	}
}

func TestSlowSourcesDelayNoOther(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		up, down := sampleFor(t, newTicker(5*time.Second, new(counts)), 30*time.Second,
			slowReader("quick", time.Millisecond, true), slowReader("slow", time.Minute, true), slowReader("hung", time.Minute, false))
		wantTimes(t, "quick was read", up["quick"], 0, 1, 6, 11, 16, 21, 26)
		// A read times out after 4.5 s, so only the early second tick is missed. The last is cut short.
		wantTimes(t, "slow was down", down["slow"], 0, 6, 11, 16, 21)
		// It is overdue from 9 s, and reported at the second tick that finds it so.
		wantTimes(t, "hung was down", down["hung"], 16, 21, 26)
	})
}

func TestIntervalChanges(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ticks := newTicker(time.Hour, new(counts))
		time.AfterFunc(10*time.Second, func() { ticks.setInterval(2 * time.Second) })
		up, _ := sampleFor(t, ticks, 15*time.Second, slowReader("a", 0, true))
		wantTimes(t, "read", up["a"], 0, 1, 10, 12, 14)
	})
}

func TestFullQueueDropsAndCounts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := new(counts)
		up, _ := sampleFor(t, newTicker(time.Second, c), (queueLength+10)*time.Second-time.Millisecond, slowReader("a", 0, true))
		if len(up["a"]) != queueLength || c.dropped.Load() != 10 {
			t.Errorf("%d queued and %d dropped, want %d and 10", len(up["a"]), c.dropped.Load(), queueLength)
		}
	})
}

func TestClocksAreOfTheMomentOfTheRead(t *testing.T) {
	const takes = 200 * time.Millisecond
	s := slowReader("a", takes, true).read(t.Context(), time.Minute, new(counts))[0]
	if now, _ := clocks(); s.Monotonic <= 0 || now-s.Monotonic < takes {
		t.Errorf("the counters stood %v before the read ended, but are stamped %v before", takes, now-s.Monotonic)
	}
}
