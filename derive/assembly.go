package derive

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// leastCover is the share of a station's time that the requests must cover for the two to be compared.
const leastCover = 0.75

// An assembly gathers the pieces of one interval, a feed at a time.
type assembly struct {
	Interval
	counted bool
	served  []served
	// first is where the present feed's stations start, and index finds a station among them.
	first int
	index map[collect.Station]int
}

// served is the requests that one source counted for one service.
type served struct {
	node    *node
	replica string
	Counters
}

func (a *assembly) add(f *feed, sp *span, share float64) {
	a.Untimed = a.Untimed || f.source.untimed
	if sp.stepped {
		a.Gap = 0
	}
	next, first := a.first, len(a.Stations) == a.first
	for i := range sp.entries {
		e := &sp.entries[i]
		m, ok := f.members[e.node]
		switch {
		case !ok:
		case m.station.Kind == collect.Requests:
			a.addRequests(e, m, share)
		default:
			// Spans mostly list the same stations in the same order.
			if next >= len(a.Stations) || a.Stations[next].Station != m.station {
				next = a.place(m, first)
			}
			a.Stations[next].appendShare(&e.Counters, share)
			a.Stations[next].Partial = a.Stations[next].Partial || e.partial
			next++
		}
	}
}

// place returns where a station is, or is to be. Only a feed's later spans can repeat one.
func (a *assembly) place(m member, first bool) int {
	if !first {
		if a.index == nil {
			a.index = map[collect.Station]int{}
			for i := a.first; i < len(a.Stations); i++ {
				a.index[a.Stations[i].Station] = i
			}
		}
		if i, ok := a.index[m.station]; ok {
			return i
		}
		a.index[m.station] = len(a.Stations)
	}
	a.Stations = append(a.Stations, Station{Station: m.station, Share: 1, Tier: m.tier})
	return len(a.Stations) - 1
}

func (a *assembly) endFeed() { a.first, a.index = len(a.Stations), nil }

func (a *assembly) addRequests(e *entry, m member, share float64) {
	a.counted = true
	a.Partial = a.Partial || e.partial
	a.Unusable = a.Unusable || e.unusable
	i := slices.IndexFunc(a.served, func(s served) bool { return s.node == e.node })
	if i < 0 {
		i, a.served = len(a.served), append(a.served, served{node: e.node, replica: m.replica})
	}
	a.served[i].appendShare(&e.Counters, share)
	for _, c := range e.classes {
		if c.Completions > 0 || c.Timed > 0 {
			a.Classes = addClass(a.Classes, c, share)
		}
	}
}

func (a *assembly) finish() Interval {
	length := a.Duration()
	for i := range a.served {
		s := &a.served[i]
		if a.Requests.Duration()+s.Duration() <= length/leastCover && a.System.replicas < 2 {
			a.Requests.Append(&s.Counters) // one file takes over from another
		} else {
			a.Requests.join(&s.Counters)
		}
		if a.System.replicas > 1 && s.has(collect.Completions) {
			a.Replicas = addClass(a.Replicas, Class{Name: s.replica, Completions: s.sum[collect.Completions]}, 1)
		}
	}
	if a.System.replicas > 1 {
		a.shareOut()
	}
	if len(a.System.feeds) > 1 {
		a.dropRepeats()
		for i := range a.Stations {
			a.Partial = a.Partial || a.counted && a.Requests.Duration() < leastCover*a.Stations[i].Duration()
		}
	}
	return a.Interval
}

// shareOut tells each replica's stations what part of the requests it served.
func (a *assembly) shareOut() {
	counts := map[service]float64{}
	for _, s := range a.served {
		if s.has(collect.Completions) {
			key := serviceOf(s.node)
			counts[key] += s.sum[collect.Completions]
			if key.name != "" {
				counts[service{host: key.host}] += s.sum[collect.Completions]
			}
		}
	}
	total := a.Requests.sum[collect.Completions]
	for i := range a.Stations {
		s := &a.Stations[i]
		count, ok := counts[service{s.Host, s.Service}]
		switch {
		case s.Tier || s.Host == "" || total == 0:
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
			places[s.Name], kept = len(kept), append(kept, *s)
		case s.seconds[collect.Busy]*leastCover > kept[at].seconds[collect.Busy]:
			kept[at] = *s
		}
	}
	a.Stations = kept
}
