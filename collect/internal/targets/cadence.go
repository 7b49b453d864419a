package targets

import "time"

// A target's series need not share timestamps. Thanos takes each series from either server of a pair, OpenTelemetry's
// libraries and connectors push on their own clocks, and Prometheus may store a zero at the moment that a series was created.
// So some series lead: their points make the samples, and each point of another series goes into the next of those.

// slowestLead is the longest time, in milliseconds, between the points of a series that the rest of its target will wait for.
const slowestLead = int64(2*time.Minute/time.Millisecond) + scrapeSpread

// A cadence says whether the points that a stream has just had make a sample.
type cadence struct {
	// ledAt is the time of the last points that did, and step that since the ones before, or 0.
	ledAt, step int64
	// led is set once a series that was among them has a point again, and repeated once any other has two.
	led, repeated bool
	// slower is the time between the points of a series that comes less often than those that lead, or 0.
	slower int64
}

// see takes a point that is about to replace an input's last.
func (c *cadence) see(in *Input, at int64, sampleNumber int) {
	gap := at - in.At
	switch {
	case in.passive, in.FirstSample > 0 && in.At >= c.ledAt && in.At <= c.ledAt+scrapeSpread:
		c.led = true
	case in.FirstSample == 0:
	case in.Sample == sampleNumber:
		c.repeated = c.repeated || gap > 0
	case in.offStep && c.step > 0 && gap > c.step*3/2+scrapeSpread && gap <= slowestLead:
		c.slower = gap
	}
}

// makesSample reports whether the points at a time make a sample, and if so lets their series lead.
func (c *cadence) makesSample(at int64, isFirst bool) bool {
	elapsed, was := at-c.ledAt, *c
	c.led, c.repeated, c.slower = false, false, 0
	switch {
	case isFirst:
		elapsed = 0
	case was.led, c.step == 0 && was.repeated:
	case was.slower > 0:
		c.ledAt, c.step = at, was.slower // it leads from its next point
		return false
	case c.step > 0 && (elapsed > c.step*3/2+scrapeSpread || max(elapsed-c.step, c.step-elapsed) <= scrapeSpread):
		// The series that led have stopped, or all are new.
	default:
		return false
	}
	c.ledAt, c.step = at, max(elapsed, c.step/2)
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
