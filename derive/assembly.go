package derive

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive/internal/topology"
)

const (
	// leastCover is the share of a station's time that the requests must cover for the two to be compared.
	leastCover = 0.75
	// mostUncounted is the share of the replicas whose counts may be missing from an interval that is not Partial.
	// In a large workload one or another is always restarting.
	mostUncounted = 0.05
)

// An assembly gathers the pieces of one interval, a feed at a time.
type assembly struct {
	Interval
	counted bool
	// continues is set if some replica's requests are known past the interval's end.
	continues bool
	// cutShort is the number of replicas that were running, if the data begins or stops within the interval.
	cutShort int
	*workspace
	// nodes holds the machines whose CPUs are among the stations because pods run on them.
	nodes map[string]bool
	// estimated holds the pods whose requests are.
	estimated []string
	// queues holds the backlogs of the sources that count no requests.
	queues []queue
	// jobQueues holds what each source says of each station of the kind Queue.
	jobQueues []jobQueue
	// firstServed and firstStation are where the present feed's entries start. index finds a station among them.
	firstServed, firstStation int
	index                     map[string]int
}

// A workspace holds an assembly's lists by replica. It is used again for the next interval, of whichever system.
// With new lists, the pods section of `make bench` takes up to 6% more CPU time and 9% more memory.
type workspace struct {
	served []served
	calls  seenCalls
	// intervals and stations are room that the caller has given back.
	intervals []Interval
	stations  []Station
	// clusters has the nodes of each, which all systems share.
	clusters map[string][]collect.Node
}

// takeStations returns an empty list with room for n stations.
func (w *workspace) takeStations(n int) (stations []Station) {
	stations, w.stations = w.stations, nil
	return slices.Grow(stations[:0], n)
}

func (w *workspace) empty() *workspace {
	w.served, w.calls.views = w.served[:0], w.calls.views[:0]
	clear(w.calls.index)
	return w
}

// served is the requests that one source counted for one service.
type served struct {
	topology.Member
	Counters
	placement         collect.Placement
	partial, unusable bool
}

func (a *assembly) add(f *feed, sp *span, share float64) {
	a.Untimed = a.Untimed || f.source.untimed
	if !f.foreign { // a node that is scraped seldom must not widen the window of every workload on it, and so delay their alerts
		a.Period = max(a.Period, f.source.clock.usual)
	}
	if sp.stepped {
		a.Gap = 0
	}
	next, firstSpan := a.firstStation, len(a.Stations) == a.firstStation
	for i := range sp.entries {
		e := &sp.entries[i]
		m, ok := f.members[e.node]
		switch {
		case !ok:
		case m.Node.Kind == collect.Requests && e.onlyBacklog():
			a.addQueue(e, share)
		case m.Node.Kind == collect.Requests:
			a.addRequests(e, m, share)
		case m.Node.Kind == collect.Queue:
			a.addJobQueue(e, m, share)
		case m.Node.Kind == collect.Call:
			a.addCall(e, m, share)
		default:
			// Spans mostly list the same stations in the same order.
			if next >= len(a.Stations) || a.Stations[next].Name != m.Name || a.Stations[next].Kind != m.Node.Kind {
				next = a.place(m, firstSpan)
			}
			s := &a.Stations[next]
			s.appendShare(&e.Counters, share)
			s.Partial, s.Hardware = s.Partial || e.partial, f.source.hardware
			next++
		}
	}
}

// place returns where a station is, or is to be. Only a feed's later spans can repeat one.
func (a *assembly) place(m topology.Member, firstSpan bool) int {
	if !firstSpan {
		if a.index == nil {
			a.index = map[string]int{}
			for i := a.firstStation; i < len(a.Stations); i++ {
				a.index[a.Stations[i].Name] = i
			}
		}
		if i, ok := a.index[m.Name]; ok && a.Stations[i].Kind == m.Node.Kind {
			return i
		}
		a.index[m.Name] = len(a.Stations)
	}
	// A station is large, so it is filled in where it lies.
	n := len(a.Stations)
	a.Stations = slices.Grow(a.Stations, 1)[:n+1]
	s := &a.Stations[n]
	*s = Station{}
	s.Station, s.Share, s.Tier, s.Role, s.Replicated = m.Node.Station, 1, m.Tier, m.Node.Name, m.Replicated
	if s.Name = m.Name; m.Foreign {
		if a.nodes == nil {
			a.nodes = map[string]bool{}
		}
		a.nodes[s.Host] = true
	}
	return n
}

func (a *assembly) endFeed() {
	a.firstServed, a.firstStation, a.index = len(a.served), len(a.Stations), nil
}

func (a *assembly) addRequests(e *entry, m topology.Member, share float64) {
	a.counted = true
	i := a.firstServed
	for i < len(a.served) && a.served[i].Node != m.Node {
		i++
	}
	if i == len(a.served) {
		a.served = append(a.served, served{Member: m, placement: e.node.placement()})
	}
	s := &a.served[i]
	a.Stateful = a.Stateful || s.placement.Stateful
	s.appendShare(&e.Counters, share)
	s.partial, s.unusable = s.partial || e.partial, s.unusable || e.unusable
	for _, c := range e.classes {
		if c.Completions > 0 || c.Timed > 0 {
			if a.Classes == nil {
				a.Classes = make([]Class, 0, len(e.classes))
			}
			a.Classes = addClass(a.Classes, c, share)
		}
	}
}

func (a *assembly) finish() Interval {
	a.sumJobQueues()
	a.addUnscraped()
	a.shareAmongPods()
	length := a.Duration()
	var partial, unusable float64
	for i := range a.served {
		s := &a.served[i]
		if a.Requests.Duration()+s.Duration() <= length/leastCover && a.System.services < 2 {
			a.Requests.Append(&s.Counters) // one file takes over from another
		} else {
			a.Requests.join(&s.Counters)
		}
		if s.partial {
			partial++
		}
		if s.unusable {
			unusable++
		}
	}
	a.Partial, a.Unusable = partial > mostUncounted*float64(len(a.served)), unusable > mostUncounted*float64(len(a.served))
	if a.System.replicated {
		a.listMembers()
		a.assignShares()
	}
	for i := range a.queues {
		a.Requests.join(&a.queues[i].Counters)
	}
	a.includeBacklog()
	a.shareJobQueue()
	a.sumCalls()
	if len(a.System.feeds) > 1 {
		a.dropRepeats()
		for i := range a.Stations {
			a.Partial = a.Partial || a.counted && a.Requests.Duration() < leastCover*a.Stations[i].Duration() && !a.Stations[i].Replicated
		}
	}
	return a.Interval
}

// listMembers says what each replica served, and over how long they all did.
func (a *assembly) listMembers() {
	places := make(map[string]int, len(a.served))
	for i := range a.served {
		s := &a.served[i]
		if !s.has(collect.Completions) {
			continue
		}
		at, ok := places[s.Name]
		if !ok {
			at, places[s.Name] = len(a.Members), len(a.Members)
			a.Members = slices.Grow(a.Members, len(a.served)-i)
			a.Members = append(a.Members, Member{Name: s.Name, Host: s.Node.Host, Service: s.Node.Service, Placement: s.placement})
		}
		m := &a.Members[at]
		m.Completions, m.Seconds = m.Completions+s.sum[collect.Completions], max(m.Seconds, s.seconds[collect.Completions])
	}
	if a.System.services < 2 {
		return
	}
	covered := 0.0
	a.Replicas = slices.Grow(a.Replicas, len(a.Members))
	for _, m := range a.Members {
		covered += m.Seconds
		a.Replicas = append(a.Replicas, Class{Name: m.Name, Completions: m.Completions})
	}
	// Each replica's span ends a little before or after the interval does, so the longest of them overstates the time.
	if covered > 0 && (!a.continues || a.System.length == 0) {
		// At the edge of the data, a replica's short cover is no sign that it joined or left.
		a.Requests.spread(covered / float64(max(len(a.Members), a.cutShort)))
	} else {
		a.Requests.spread(min(a.Duration(), covered/leastCover))
	}
}

// assignShares tells each replica's stations what part of the requests it served.
func (a *assembly) assignShares() {
	type service struct{ host, name string }
	counts := make(map[service]float64, 2*len(a.Members))
	for _, m := range a.Members {
		if counts[service{m.Host, m.Service}] += m.Completions; m.Service != "" {
			counts[service{host: m.Host}] += m.Completions
		}
		if node := m.Placement.Node; node != "" && node != m.Host {
			counts[service{host: node}] += m.Completions
		}
	}
	// A node is the system's only while one of its replicas runs there.
	if len(a.nodes) > 0 && len(a.Members) > 0 {
		a.Stations = slices.DeleteFunc(a.Stations, func(s Station) bool {
			_, used := counts[service{host: s.Host}]
			return !used && s.Replicated && s.Kind == collect.CPU && a.nodes[s.Host]
		})
	}
	total := a.Requests.sum[collect.Completions]
	for i := range a.Stations {
		s := &a.Stations[i]
		count, ok := counts[service{s.Host, s.Service}]
		if !ok {
			count, ok = counts[service{host: s.Host}] // another service's station, which the host's replicas all use
		}
		switch {
		case !s.Replicated || total == 0:
		case ok:
			s.Share = count / total
		default:
			s.Partial = true
		}
	}
}

// dropRepeats keeps one of a station that two sources report: the one that covers the most time.
func (a *assembly) dropRepeats() {
	kept, places := a.Stations[:0], make(map[string]int, len(a.Stations))
	for i := range a.Stations {
		s := &a.Stations[i]
		at, ok := places[s.Name]
		switch {
		case !ok:
			if places[s.Name], kept = len(kept), kept[:len(kept)+1]; len(kept) <= i {
				kept[len(kept)-1] = *s
			}
		case s.seconds[collect.Busy]*leastCover > kept[at].seconds[collect.Busy]:
			kept[at] = *s
		}
	}
	a.Stations = kept
}
