package targets

import (
	"math"
	"time"
)

// A target's series need not share timestamps. Thanos takes each series from either server of a pair, OpenTelemetry's
// libraries and connectors push on their own clocks, and Prometheus may store a zero at the moment that a series was created.
// So some series lead: their points make the samples, and each point of another series goes into the next of those.

// slowestLead is the longest time, in milliseconds, between the points of a series that the rest of its target will wait for.
const slowestLead = int64(2*time.Minute/time.Millisecond) + scrapeSpread

// gapUnit is so many milliseconds that slowestLead fits into two bytes of each input.
const gapUnit = 10

// A cadence says whether the points that a stream has just had make a sample.
type cadence struct {
	// ledAt is the time of the last points that did, and step that since the ones before, or 0.
	ledAt, step int64
	// leaders is the number of those points.
	leaders int
	// slowLead is set while a slow series leads, so that a faster one that shares its timestamps does not.
	slowLead bool
	moment
}

// A moment sums up the points that have come since a cadence was last asked.
type moment struct {
	// points counts them all, and leading those of series that lead.
	points, leading int
	// failed is set if one says that a scrape failed, and repeated if a series that does not lead has a second since the last sample.
	failed, repeated bool
	// slower is the time between the points of a series that keeps coming less often than those that lead, or 0.
	slower int64
}

// isLate reports whether a time between points is clearly longer than a step.
func isLate(gap, step int64) bool { return gap > step*3/2+scrapeSpread }

func isAbout(a, b int64) bool { return max(a-b, b-a) <= scrapeSpread }

// see takes a point that is about to replace an input's last.
func (c *cadence) see(in *Input, at int64, sampleNumber int) {
	gap := at - in.At
	switch c.points++; {
	case in.passive:
		c.failed = true
	case in.FirstSample == 0 || gap == 0:
		return
	case in.At >= c.ledAt && in.At <= c.ledAt+scrapeSpread && (!c.slowLead || !isLate(c.step, gap)):
		c.leading++
	case c.step > 0 && isLate(gap, c.step) && gap <= slowestLead && isAbout(gap, gapUnit*int64(in.gap)):
		c.slower = gap
	case in.Sample == sampleNumber:
		c.repeated = true
	}
	in.gap = uint16(min(gap/gapUnit, math.MaxUint16))
}

// makesSample reports whether the points at a time make a sample, and if so lets their series lead.
func (c *cadence) makesSample(at int64, isFirst bool) bool {
	elapsed, m := at-c.ledAt, c.moment
	c.moment = moment{}
	unsure := c.step == 0 || c.step > slowestLead // so long a step may have been a pause
	// Some of the leaders that come early have moved to another clock.
	led := m.leading > 0 && (m.leading >= c.leaders || unsure || elapsed >= c.step-scrapeSpread)
	switch {
	case isFirst:
		elapsed = 0
	case m.slower > 0:
		c.ledAt, c.step, c.leaders, c.slowLead = at, m.slower, m.points, true
		return led
	case led, m.failed, unsure && m.repeated:
	case c.step > 0 && (isLate(elapsed, c.step) || isAbout(elapsed, c.step)):
		c.slowLead = false // the series that led have stopped, or all are new
	default:
		return false
	}
	if c.step > 0 { // one short or long gap is no new pace
		elapsed = min(max(elapsed, c.step/2), 2*c.step)
	}
	c.ledAt, c.step, c.leaders = at, elapsed, m.points
	return true
}

// holdOver leaves the points of an open sample for the next.
func (s *stream) holdOver() {
	for _, in := range s.listed {
		if in.Sample == s.sampleNumber && in.At >= s.open.at {
			// One that first comes between the first two samples was there all along.
			in.offStep, in.Returned = true, in.Returned || in.FirstSample == 2
		}
	}
}
