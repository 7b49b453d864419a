package derive

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

const (
	// hottestCore names the station of a core that works while the rest idle.
	hottestCore = "hottest-core"
	// coreMemory is the seconds over which the cores are compared. A scheduler moves ordinary work between them well within that.
	coreMemory = 30
	// A core becomes a station when it is hotBusy and does hotFactor times what the next does.
	hotBusy   = 0.3
	hotFactor = 4
	// It stops being one when the next is over spreadBusy and does half as much: the work can spread after all.
	spreadBusy = 0.15
)

// cores watches a machine's CPUs one by one, for what their average hides: a pinned
// thread, or the core that takes all the interrupts, saturates while the machine looks idle.
type cores struct {
	// latest is each CPU's busy share in the span being made, and recent its mean over coreMemory.
	latest, recent []float64
	seconds        float64
	hot            bool
}

func (c *cores) see(busy float64) { c.latest = append(c.latest, busy) }

// hottest ends a span, and returns the busy share in it of a core that stands out.
func (c *cores) hottest(seconds float64) (busy float64, found bool) {
	latest := c.latest
	if c.latest = c.latest[:0]; len(latest) < 2 {
		return 0, false
	}
	if len(latest) != len(c.recent) {
		*c = cores{latest: c.latest, recent: make([]float64, len(latest))}
	}
	c.seconds += seconds
	for i := range latest {
		c.recent[i] += (latest[i] - c.recent[i]) * min(1, seconds/min(c.seconds, coreMemory))
	}
	first, next := slices.Index(c.recent, slices.Max(c.recent)), 0.0
	for i, busy := range c.recent {
		if i != first {
			next = max(next, busy)
		}
	}
	switch most := c.recent[first]; {
	case c.seconds >= coreMemory && most >= hotBusy && most >= hotFactor*next:
		c.hot = true
	case next >= spreadBusy && 2*next >= most:
		c.hot = false
	}
	return min(1, latest[first]), c.hot
}

// addHotCores gives a span a station for each machine's core that stands out.
func (sp *span) addHotCores(nodeFor func(collect.Station) *node) {
	seconds := sp.length.Seconds()
	for i := range len(sp.entries) {
		machine := sp.entries[i].node
		if busy, found := machine.cores.hottest(seconds); found {
			station := collect.Station{Host: machine.station.Host, Name: hottestCore, Kind: collect.CPU, Discovered: true}
			e := entry{node: nodeFor(station)}
			e.set(collect.Busy, busy*seconds, seconds)
			e.set(collect.Servers, seconds, seconds)
			sp.entries = append(sp.entries, e)
		}
	}
}
