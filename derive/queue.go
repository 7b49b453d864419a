package derive

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive/internal/topology"
)

// mostPrefetched is the most messages that a consumer is taken to be working on: Spring AMQP's default prefetch, the
// highest among the common clients. With no prefetch limit a backlog waits inside the consumers, and is the rest.
const mostPrefetched = 250

// ConsumersName is the name of the pool that stands for a queue's consumers where nothing measures them.
const ConsumersName = "consumers"

// A Queue is the jobs or messages that wait for a system's consumers, as an interval leaves them.
type Queue struct {
	// Size is the number waiting, and OldestAge the seconds for which the first of them has.
	Size, OldestAge collect.Value
	// Consumers is the number that the broker counts.
	Consumers collect.Value
	// Partitions are the parts that each have a single consumer at a time, if it has any.
	Partitions []Partition
	// Share is the part of the queue's work that falls to this system: less than 1 for one of several processes that are each a system.
	Share float64
	// ByBroker is set if the system's requests are the broker's counts, and not the consumers' own.
	ByBroker bool
	// arrivalsCounted is set unless the arrivals follow from the completions and the growth of the backlog.
	arrivalsCounted bool
}

// A Partition is one part of a Queue.
type Partition struct {
	Name              string
	Size, Completions collect.Value
}

// A jobQueue is what one source says of one queue or partition.
type jobQueue struct {
	topology.Member
	Counters
	// size is that of the latest span.
	size    collect.Value
	partial bool
}

func (a *assembly) addJobQueue(e *entry, m topology.Member, share float64) {
	a.counted = a.counted || m.Counts
	// A feed's spans are added together, so its queues are the last.
	i := len(a.jobQueues) - 1
	for i >= 0 && a.jobQueues[i].Node != m.Node && a.jobQueues[i].Node.Source == m.Node.Source {
		i--
	}
	if i < 0 || a.jobQueues[i].Node != m.Node {
		i, a.jobQueues = len(a.jobQueues), append(a.jobQueues, jobQueue{Member: m})
	}
	q := &a.jobQueues[i]
	q.appendShare(&e.Counters, share)
	held := max(0, e.Rate(collect.Queued).Or(0)-mostPrefetched*max(1, e.Rate(collect.Consumers).Or(0)))
	q.size, q.partial = e.Rate(collect.Backlog).Add(collect.Known(held)).Else(q.size), q.partial || e.partial
}

// mergeJobQueues leaves one report of each queue or partition. Those that give its size or consumers repeat each other, as two exporters do.
// Those that do not are a broker's other nodes, which count the messages that went through them.
func (a *assembly) mergeJobQueues() []jobQueue {
	compare := func(x, y *jobQueue) int {
		return cmp.Or(cmp.Compare(len(x.Node.Name), len(y.Node.Name)), cmp.Compare(x.Node.Name, y.Node.Name), cmp.Compare(x.identity(), y.identity()))
	}
	slices.SortStableFunc(a.jobQueues, func(x, y jobQueue) int {
		return cmp.Or(compare(&x, &y), cmp.Compare(y.Duration(), x.Duration()), cmp.Compare(y.size.Or(-1), x.size.Or(-1)))
	})
	merged := a.jobQueues[:0]
	for _, q := range a.jobQueues {
		if len(merged) == 0 || compare(&merged[len(merged)-1], &q) != 0 {
			merged = append(merged, q)
		} else if last := &merged[len(merged)-1]; !q.whole() || !last.whole() {
			last.join(&q.Counters)
			last.size, last.partial = last.size.Else(q.size), last.partial || q.partial
		}
	}
	return merged
}

func (q *jobQueue) whole() bool { return q.size.IsKnown() || q.has(collect.Consumers) }

// identity tells apart the queues that config has put in one system. The replicas of a service all report the same one.
func (q *jobQueue) identity() string {
	if q.Counts {
		return q.Node.Host + "/" + q.Node.Service
	}
	return ""
}

// sumJobQueues describes the system's queue, and counts as its requests what a broker says was consumed.
func (a *assembly) sumJobQueues() {
	if len(a.jobQueues) == 0 {
		return
	}
	a.Queue = &Queue{Share: 1}
	add := func(sum, v collect.Value) collect.Value { return sum.Add(v).Else(sum).Else(v) }
	var consumed served
	for _, q := range a.mergeJobQueues() {
		a.Queue.Size, a.Queue.Consumers = add(a.Queue.Size, q.size), add(a.Queue.Consumers, q.Rate(collect.Consumers))
		if age := q.Rate(collect.OldestAge); age.Or(-1) > a.Queue.OldestAge.Or(-1) {
			a.Queue.OldestAge = age
		}
		if q.Node.Name != "" {
			a.Queue.Partitions = append(a.Queue.Partitions, Partition{q.Node.Name, q.size, q.Total(collect.Completions)})
		}
		if q.Counts {
			consumed.join(&q.Counters)
			consumed.Member, consumed.partial, a.Queue.ByBroker = q.Member, consumed.partial || q.partial, true
		}
	}
	if a.Queue.ByBroker {
		a.serveConsumed(consumed)
	}
}

// serveConsumed makes requests of a broker's counts. By flow balance, what arrived was consumed or is still there.
func (a *assembly) serveConsumed(s served) {
	all, seconds := s.Counters, s.Duration()
	s.Counters, s.Name = Counters{}, s.Node.Service
	if !all.has(collect.Completions) && all.Rate(collect.Consumers).Or(1) == 0 {
		all.set(collect.Completions, 0, seconds) // their counters went with them
	}
	if a.Queue.arrivalsCounted = all.has(collect.Arrivals); !all.has(collect.Arrivals) && all.has(collect.Completions) {
		all.set(collect.Arrivals, max(0, all.sum[collect.Completions]+all.sum[backlogGrowth]), all.seconds[collect.Completions])
	}
	for _, q := range [...]collect.Quantity{collect.Arrivals, collect.Completions, collect.Errors} {
		if all.has(q) {
			s.set(q, all.sum[q], all.seconds[q])
		}
	}
	a.served = append(a.served, s)
}

// shareJobQueue holds the queue against the backlog that the system's own processes report, which adds up over them.
func (a *assembly) shareJobQueue() {
	q := a.Queue
	if q == nil || q.ByBroker {
		return
	}
	q.arrivalsCounted = len(q.Partitions) == 0
	switch own := a.Requests.Rate(collect.Backlog).Else(a.Requests.Rate(collect.Queued)); {
	case own.Or(0) > q.Size.Or(0) && len(a.served) > 1:
		q.Size = own
	case own.Or(0) > 0 && !a.System.replicated:
		q.Share = min(1, own.Div(q.Size).Or(1))
	}
}

// WithConsumers returns the interval with a pool of so many consumers, which were all busy if saturated, and else nobody knows how busy.
func (iv *Interval) WithConsumers(consumers float64, saturated bool) *Interval {
	pool := Station{Station: collect.Station{Name: ConsumersName, Kind: collect.Pool}, Role: ConsumersName, Share: 1}
	seconds := cmp.Or(iv.Requests.Duration(), iv.Duration())
	if pool.set(collect.Servers, consumers*seconds, seconds); saturated {
		pool.set(collect.Busy, consumers*seconds, seconds)
	}
	with := *iv
	with.Stations = append(slices.Clip(iv.Stations), pool)
	return &with
}

// WithoutGrowth returns the interval without the arrivals that were only inferred from its queue's growth, for when that growth
// is no sign of the consumers' limit. They equal the completions if the queue is short, and are else unknown.
func (iv *Interval) WithoutGrowth(short bool) *Interval {
	if iv.Queue.arrivalsCounted || !iv.Requests.has(collect.Arrivals) {
		return iv
	}
	with := *iv
	c := &with.Requests
	if c.forget(collect.Arrivals); short {
		c.set(collect.Arrivals, c.sum[collect.Completions], c.seconds[collect.Completions])
	}
	return &with
}
