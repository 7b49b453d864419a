package derive

import (
	"math/bits"

	"github.com/oplawd/oplawd/collect"
)

// After the slots of the quantities, growth holds the change in the number in flight, and backlogGrowth that in the backlog.
const (
	growth        = collect.ConnectionLimit + 1
	backlogGrowth = growth + 1
	// sampled counts the readings of a gauge that stand in for a pool's busy time.
	sampled = backlogGrowth + 1
	slots   = sampled + 1
)

// Counters is what one station did over a stretch of time.
//
// Each quantity keeps the seconds for which it was known, so a gap in one lowers no rate.
// A gauge is kept as its integral over time, which makes its rate its mean.
type Counters struct {
	// used has the slots that are not known to be zero. A station uses few.
	// Adding up all slots takes 6% more CPU time in the recording section of `make bench`.
	used         slotSet
	sum, seconds [slots]float64
}

// A slotSet has a bit for each slot.
type slotSet uint64

const _ slotSet = 1 << (slots - 1) // they all fit

func (s slotSet) first() int    { return bits.TrailingZeros64(uint64(s)) }
func (s slotSet) rest() slotSet { return s & (s - 1) }

func (c *Counters) set(q collect.Quantity, amount, seconds float64) {
	c.used |= 1 << q
	c.sum[q], c.seconds[q] = amount, seconds
}

func (c *Counters) has(q collect.Quantity) bool { return c.seconds[q] > 0 }

func (c *Counters) forget(q collect.Quantity) {
	c.used &^= 1 << q
	c.sum[q], c.seconds[q] = 0, 0
}

// Append adds a stretch that came before or after c.
func (c *Counters) Append(d *Counters) { c.appendShare(d, 1) }

func (c *Counters) appendShare(d *Counters, share float64) {
	c.used |= d.used
	for left := d.used; left != 0; left = left.rest() {
		q := left.first()
		c.sum[q] += d.sum[q] * share
		c.seconds[q] += d.seconds[q] * share
	}
}

// join adds work that went on at the same time as c.
func (c *Counters) join(d *Counters) {
	c.used |= d.used
	for left := d.used; left != 0; left = left.rest() {
		q := left.first()
		c.sum[q] += d.sum[q]
		c.seconds[q] = max(c.seconds[q], d.seconds[q])
	}
}

// spread says that whatever is known was counted over so many seconds.
func (c *Counters) spread(seconds float64) {
	for q, known := range c.seconds {
		if known > 0 {
			c.seconds[q] = seconds
		}
	}
}

// Duration returns T, the seconds for which anything was known.
func (c *Counters) Duration() float64 {
	longest := 0.0
	for left := c.used; left != 0; left = left.rest() {
		if s := c.seconds[left.first()]; s > longest {
			longest = s
		}
	}
	return longest
}

// Readings returns the number of a gauge's readings from which the busy time was taken, or 0 if it was timed.
func (c *Counters) Readings() float64 { return c.sum[sampled] }

// Total returns the amount of a counter.
func (c *Counters) Total(q collect.Quantity) collect.Value {
	if !c.has(q) {
		return collect.Value{}
	}
	return collect.Known(max(0, c.sum[q]))
}

// Rate returns a counter's amount per second, or a gauge's mean.
func (c *Counters) Rate(q collect.Quantity) collect.Value {
	if !c.has(q) {
		return collect.Value{}
	}
	return collect.Known(max(0, c.sum[q]) / c.seconds[q])
}
