package analyze

import (
	"fmt"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/units"
)

// Rules of thumb for what fits a hidden queue.
const (
	// A wait on locks fits if it is within a factor of waitFactor of the queue's. Both are rough, and most locks have far less.
	waitFactor = 4
	// An exporter holds up to exporterConnections of a database's connections itself.
	exporterConnections = 2
	// A database has run out of connections at nearlyAll of its limit, since it keeps a few for its administrator.
	nearlyAll = 0.9
)

// suspectInWords names what metrics show to be behind the queue that bursts show, or is empty.
// It looks at the system, at what it calls, and at the databases that nothing is known to call.
func (a *Analyzer) suspectInWords(b *Bursts) string {
	if b == nil {
		return ""
	}
	waiting, called := a.queueLength(), a.walk((*Analyzer).callees)
	databases := slices.DeleteFunc(slices.Clone(a.graph.analyzers), func(other *Analyzer) bool {
		return !other.system.Stateful || slices.ContainsFunc(a.graph.analyzers, func(caller *Analyzer) bool { return slices.Contains(caller.callees(), other) })
	})
	candidates := slices.Concat([]*Analyzer{a}, called, databases)
	for _, other := range candidates {
		if n := other.lockWaiters(); n > waiting/waitFactor && n < waiting*waitFactor {
			return fmt.Sprintf(" Check the locks in %s: each request waits %s for them.", other.system.Name, units.Seconds(n/a.coveredThroughput()))
		}
	}
	for _, other := range candidates {
		if text := connectionsInWords(other.system.Name, &other.system.Covered().Requests, b.Servers.Or(0)*float64(max(1, len(a.system.Replicas)))); text != "" {
			return text
		}
	}
	return ""
}

func connectionsInWords(database string, c *derive.Counters, servers float64) string {
	open, ok := c.Rate(collect.Connections).Get()
	switch limit := c.Rate(collect.ConnectionLimit).Or(0); {
	case ok && limit > 0 && open >= nearlyAll*limit:
		return fmt.Sprintf(" Check max_connections: %s is using %s of its %s connections.", database, units.Count(open), units.Count(limit))
	case ok && servers > 1 && open > servers-1 && open < servers+exporterConnections+1:
		return fmt.Sprintf(" Check the size of the connection pool: %s has %s connections open.", database, units.Count(open))
	}
	return ""
}

func (a *Analyzer) coveredThroughput() float64 {
	return running.Throughput(&a.system.Covered().Requests).Or(0)
}

// queueLength returns the mean number of requests that wait for others, by Little's law. A request that found no other in flight did not wait.
func (a *Analyzer) queueLength() float64 {
	profile := a.burstProfile()
	var requests, waited float64
	for _, p := range profile {
		requests, waited = requests+p.Requests, waited+p.Requests*(p.Duration-profile[0].Duration)
	}
	return a.coveredThroughput() * waited / max(1, requests)
}

// lockWaiters returns the mean number that wait for the locks of a database, or of a service's processes.
func (a *Analyzer) lockWaiters() float64 {
	waiters := func(c *derive.Counters) float64 {
		return c.Rate(collect.LockWait).Else(c.Rate(collect.LockWaiters)).Or(0)
	}
	covered := a.system.Covered()
	n := waiters(&covered.Requests)
	var usage running.Usage
	for in := range a.system.Instances {
		in.Over(covered, &usage)
		n += waiters(&usage.Counters)
	}
	return n
}
