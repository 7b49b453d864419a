package derive

import (
	"time"

	"github.com/oplawd/oplawd/collect"
)

const (
	// clockSlack is how far two clocks may drift apart between samples before one is taken to have jumped.
	clockSlack = 250 * time.Millisecond
	// A gap is bridged up to the longer of longestGap and gapPeriods usual periods. Over more,
	// a restart could hide in it, and a mean would say nothing about the load.
	longestGap = 5 * time.Minute
	gapPeriods = 20
)

// A clock follows the times of a source's cumulative samples.
type clock struct {
	wall              time.Time
	monotonic, uptime time.Duration
	// stepped is set if the wall clock was set during the last interval.
	stepped bool
	// period is the length of the last interval, and usual the lesser of that and the one before, which a gap does not move.
	period, usual time.Duration
}

// advance moves to the sample and returns the start of the interval that it ends.
// The interval is unusable if its true length is not known.
func (c *clock) advance(s *collect.Sample) (from time.Time, usable bool) {
	was := *c
	c.wall, c.monotonic, c.uptime, c.stepped = s.Time, s.Monotonic, s.Uptime, false
	from, elapsed := was.wall, s.Time.Sub(was.wall)
	if was.monotonic != 0 && s.Monotonic != 0 {
		running := s.Monotonic - was.monotonic
		slack := clockSlack + running/100
		hasUptime := was.uptime != 0 && s.Uptime != 0
		if hasUptime && (s.Uptime-was.uptime-running).Abs() > slack {
			return from, false // a suspend, or another run of the reader
		}
		if (elapsed - running).Abs() > slack {
			if !hasUptime {
				return from, false // a step or a suspend, and nothing tells which
			}
			from, elapsed, c.stepped = s.Time.Add(-running), running, true
		}
	}
	if elapsed <= 0 {
		return from, false
	}
	c.period, c.usual = elapsed, min(elapsed, was.period)
	return from, was.period == 0 || elapsed <= max(longestGap, gapPeriods*was.period)
}
