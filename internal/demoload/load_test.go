package demoload

import (
	"context"
	"errors"
	"math"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// server returns a request that waits for one of some servers and holds it.
func server(servers int, hold time.Duration) Request {
	s := make(semaphore, servers)
	return func(context.Context, string) error {
		s.with(func() { time.Sleep(hold) })
		return nil
	}
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance*want {
		t.Errorf("%s = %v, want %v within %v%%", what, got, want, 100*tolerance)
	}
}

// The counts are large enough that each tolerance is over six standard deviations.
func TestLoadObeysTheLaws(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGenerator(server(0, 20*time.Millisecond))
		defer g.Close()
		// X = N/(R+Z) = 30/0.1.
		g.Set(Load{Users: 30, Think: 80 * time.Millisecond})
		r := g.Measure(t.Context(), time.Minute)
		near(t, "closed X", r.Throughput(), 300, 0.05)
		near(t, "R", r.ResponseTime(), 0.02, 1e-9)

		g.Set(Load{Users: 5, Think: 80 * time.Millisecond})
		near(t, "X with fewer users", g.Measure(t.Context(), 5*time.Minute).Throughput(), 50, 0.05)

		g.Set(Load{Rate: 400})
		near(t, "open X", g.Measure(t.Context(), time.Minute).Throughput(), 400, 0.05)

		g.Drain()
		if r := g.Measure(t.Context(), time.Minute); r.Completed != 0 {
			t.Errorf("%d completed after Drain", r.Completed)
		}
	})
}

func TestOpenLoadIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var sent atomic.Int64
		g := NewGenerator(func(ctx context.Context, _ string) error {
			sent.Add(1)
			<-ctx.Done()
			return ctx.Err()
		})
		defer g.Close()
		g.Set(Load{Rate: 1000})
		if r := g.Measure(t.Context(), 3*time.Second); sent.Load() != maxInFlight || r.Dropped == 0 {
			t.Errorf("sent %d to a hung server and dropped %d", sent.Load(), r.Dropped)
		}
	})
}

func TestReportShare(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var reports atomic.Int64
		g := NewGenerator(func(_ context.Context, route string) error {
			if route == RouteReport {
				reports.Add(1)
			}
			return nil
		})
		defer g.Close()
		g.Set(Load{Rate: 1000, ReportShare: 0.25})
		r := g.Measure(t.Context(), 30*time.Second)
		near(t, "share", float64(reports.Load())/float64(r.Completed), 0.25, 0.07)
	})
}

func TestCalibrationFindsTheKnee(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := NewGenerator(server(8, 20*time.Millisecond))
		defer g.Close()
		c, err := Calibrate(t.Context(), g, 16*time.Second, 0)
		if err != nil {
			t.Fatal(err)
		}
		// N* = 400/s × (0.02 s + 0.1 s) = 48.
		if half := c.Closed(0.5, 100*time.Millisecond); half.Users != 24 {
			t.Errorf("%+v gives %d users at half load, want 24", c, half.Users)
		}
	})
}

func TestCalibrationReportsAFailingService(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		refused := errors.New("refused")
		g := NewGenerator(func(context.Context, string) error { return refused })
		defer g.Close()
		if _, err := Calibrate(t.Context(), g, time.Second, 0); !errors.Is(err, refused) {
			t.Errorf("err = %v", err)
		}
	})
}
