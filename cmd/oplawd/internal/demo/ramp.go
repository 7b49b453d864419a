package demo

import (
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/demoload"
)

// halfLoad is the step after which the prediction is taken.
const halfLoad = 0.5

// A ramp is the load of a show.
type ramp struct {
	// shares are its steps, as shares of the knee.
	shares []float64
	// Half load is kept up for at most moreAtHalf longer, until bursts have shown a queue.
	moreAtHalf time.Duration
	// isOpen is set where requests arrive at random, whatever became of earlier ones, and not from users who wait.
	isOpen bool
}

var (
	closedRamp = ramp{shares: []float64{0.1, 0.2, 0.35, halfLoad, 0.7, 0.85, 1, 1.4, 1.8}}
	// Bursts show a bottleneck only under open load, and after some thousands of requests. Past the capacity, an open load's queue grows without limit.
	openRamp = ramp{shares: []float64{0.2, 0.35, halfLoad, 0.7, 0.85, 1.1, 1.2}, moreAtHalf: time.Minute, isOpen: true}
)

// usualLength is about how long it takes, with the trial before it.
func (r ramp) usualLength(step time.Duration) time.Duration {
	return time.Duration(len(r.shares))*step + step/2 + r.moreAtHalf/4
}

func (r ramp) load(c demoload.Calibration, share float64) demoload.Load {
	if r.isOpen {
		return demoload.Load{Rate: share * c.Throughput}
	}
	return c.Closed(share, thinkTime(c))
}

// thinkTime puts the knee near 60 users, so that a tenth of it is still several users, and twice it is cheap to run.
func thinkTime(c demoload.Calibration) time.Duration {
	seconds := max(60/c.Throughput, 2*c.Alone, 0.01)
	return time.Duration(seconds * float64(time.Second)).Round(10 * time.Millisecond)
}

func showsQueue(s analyze.System) bool { return s.Bursts != nil && s.Bursts.Throughput.IsKnown() }
