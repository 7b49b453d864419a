package derive

import (
	"fmt"
	"math"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// timerMemory is the number of readings over which a timer and a gauge are compared.
	timerMemory = 30
	// idleThreads is the share of a pool that may count as in use with no request: Jetty's selectors take up to a sixteenth, and its acceptors some more.
	idleThreads = 0.1
)

// A timerWatch holds the servers that a pool's timer says were busy against those that its gauge counts in use.
type timerWatch struct {
	// These are sums that fade: of 1 for each reading, of the two figures, and of half the squared change in the gap between them.
	readings, timed, counted, variance float64
	lastGap                            float64
	disagree                           bool
}

// see takes one reading of each, and the pool's size or 0.
func (w *timerWatch) see(timed, counted, servers float64) {
	const keep = 1 - 1.0/timerMemory
	// Changes from one reading to the next give the noise, which a lasting gap then does not raise.
	change := timed - counted - w.lastGap
	if w.readings == 0 {
		change = 0
	}
	w.lastGap, w.readings, w.variance = timed-counted, keep*w.readings+1, keep*w.variance+change*change/2
	w.timed, w.counted = keep*w.timed+timed, keep*w.counted+counted
	timed, counted = w.timed/w.readings, w.counted/w.readings

	// A count of busy servers varies at least as a binomial one does.
	least := (timed + counted) / 2
	if servers > 0 {
		least *= max(0, 1-least/servers)
	}
	// One server may be answering the scrape.
	margin := max(1, littleTolerance*timed)
	if counted > timed {
		margin = max(margin, idleThreads*servers)
	}
	if margin += 3 * math.Sqrt(max(least, w.variance/w.readings)/w.readings); w.disagree {
		margin /= 2
	}
	w.disagree = math.Abs(timed-counted) > margin
}

// checkTimer says where a pool's timer and gauge disagree, and takes its busy time from a timer that is in doubt only while they do not.
func (s *Source) checkTimer(e *entry, seconds float64) {
	inDoubt := e.has(collect.Elapsed) && !e.has(collect.Busy)
	if inDoubt {
		e.set(collect.Busy, max(0, e.sum[collect.Elapsed]-e.sum[collect.Waiting]), seconds)
	}
	n := e.node
	if n.station.Kind != collect.Pool || !e.has(collect.Busy) || !e.has(collect.InFlight) || e.partial || seconds <= 0 {
		return
	}
	counted, servers := max(0, e.sum[collect.InFlight]-e.sum[collect.Queued])/seconds, e.Rate(collect.Servers).Or(0)
	if servers > 0 {
		counted = min(counted, servers)
	}
	if n.timer.see(e.sum[collect.Busy]/seconds, counted, servers); !n.timer.disagree {
		return
	}
	outcome := "The timer is used. Look for connections that are never returned, or for bursts between scrapes."
	if inDoubt {
		e.forget(collect.Busy)
		outcome = "The count is used, since the timer holds asynchronous requests or misses killed ones."
	}
	s.note("timer-and-gauge-disagree", fmt.Sprintf("The timer of pool %s gives %s busy on average, but %s are counted in use. %s",
		n.station.Name, units.Number(n.timer.timed/n.timer.readings), units.Number(n.timer.counted/n.timer.readings), outcome))
}
