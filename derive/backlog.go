package derive

import (
	"math"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A backlogWatch remembers a station's last backlog, to tell how far it has grown.
type backlogWatch struct {
	level float64
	at    time.Time
}

// apply notes the growth of the backlog over a span that ends now. After a gap it is unknown.
func (w *backlogWatch) apply(e *entry, now time.Time, seconds float64) {
	level, ok := e.Rate(collect.Backlog).Get()
	if !ok {
		return
	}
	if math.Abs(now.Sub(w.at).Seconds()-seconds) <= seconds/cutPrecision {
		e.set(backlogGrowth, level-w.level, seconds)
	}
	w.level, w.at = level, now
}

// onlyBacklog reports whether c is a queue in front of requests that another source counts.
func (c *Counters) onlyBacklog() bool {
	return c.has(collect.Backlog) && !c.has(collect.Completions) && !c.has(collect.Arrivals) && !c.has(collect.Residence) && !c.has(collect.InFlight)
}

// A queue is the backlog that one source reports for one service.
type queue struct {
	node *node
	Counters
}

func (a *assembly) addQueue(e *entry, share float64) {
	// A feed's spans are added together, so its queues are the last.
	i := len(a.queues) - 1
	for i >= 0 && a.queues[i].node != e.node && a.queues[i].node.source == e.node.source {
		i--
	}
	if i < 0 || a.queues[i].node != e.node {
		i, a.queues = len(a.queues), append(a.queues, queue{node: e.node})
	}
	a.queues[i].appendShare(&e.Counters, share)
}

// includeBacklog moves the system's boundary out to the front of its backlog: those who wait
// there are inside, their wait is part of the response time, and they have arrived.
func (iv *Interval) includeBacklog() {
	c := &iv.Requests
	waiting, ok := c.Rate(collect.Backlog).Get()
	if !ok || iv.Untimed {
		return
	}
	if c.has(collect.Residence) {
		iv.addWait(waiting * c.seconds[collect.Residence])
	}
	if c.has(collect.InFlight) {
		c.sum[collect.InFlight] += waiting * c.seconds[collect.InFlight]
	}
	if !c.has(backlogGrowth) || !c.has(collect.Completions) {
		return
	}
	grown := c.sum[backlogGrowth]
	if !c.has(collect.Arrivals) {
		c.set(collect.Arrivals, c.sum[collect.Completions], c.seconds[collect.Completions])
	}
	c.sum[collect.Arrivals] += grown
	c.set(growth, c.sum[growth]+grown, c.seconds[collect.Arrivals])
}

// addWait adds seconds of waiting to the requests, of which each has an equal share whatever its class.
func (iv *Interval) addWait(seconds float64) {
	c := &iv.Requests
	timed := c.sum[collect.Timed]
	if timed <= 0 {
		c.sum[collect.Residence] += seconds
		return
	}
	each := seconds / max(timed, c.sum[collect.Completions])
	if c.has(collect.Squares) {
		c.sum[collect.Squares] += each * (2*c.sum[collect.Residence] + timed*each)
	}
	c.sum[collect.Residence] += each * timed
	for i := range iv.Classes {
		iv.Classes[i].Residence += each * iv.Classes[i].Timed
	}
}
