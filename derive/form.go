package derive

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive/internal/topology"
)

const (
	// A system with no replicas is remembered for dormantLife, which outlasts a weekend scaled to zero, and at most maxDormant are.
	dormantLife = 72 * time.Hour
	maxDormant  = 1000
)

// formsPerRound is how often the systems may be formed while each source gives one sample. Forming looks at
// every station, so to do it for each pod that comes or goes would take time as the square of their number.
// Among more than manySources something changes all the time, and it is done once a round.
const (
	formsPerRound = 4
	manySources   = 2000
)

// formInTime forms the systems if a source needs its place now, or else if enough samples have passed.
func (d *Deriver) formInTime(s *Source) {
	since, round := d.samples-d.formedAt, len(d.sources)
	if !s.placed || since >= round || round <= manySources && since*formsPerRound >= round {
		d.form()
		s.placed = true
	}
}

// form makes the systems anew if the stations have changed. A system that stays keeps its identity and its queues.
func (d *Deriver) form() {
	if !d.regroup {
		return
	}
	d.regroup, d.formedAt = false, d.samples
	d.generation++
	d.forgetPods()
	listed, nodes := d.listNodes()
	formed := d.rules.Form(listed)
	d.stations = len(listed)
	systems := make(map[string]*System, len(formed))
	for _, t := range formed {
		s := cmp.Or(d.systems[t.ID], d.dormant[t.ID], &System{id: t.ID, workspace: &d.workspace})
		delete(d.dormant, t.ID)
		s.dormantSince = time.Time{}
		s.Workload, s.ThinkTime, s.Target, s.peers = t.Workload, d.thinkTime, collect.Value{}, systems
		if s.Objective = d.objective; t.Entry != nil {
			s.Objective = cmp.Or(t.Entry.Objective, s.Objective)
			s.ThinkTime = secondsOf(t.Entry.ThinkTime).Else(s.ThinkTime)
			if t.Entry.TargetThroughput > 0 {
				s.Target = collect.Known(t.Entry.TargetThroughput)
			}
		}
		s.services, s.replicated = t.Services, t.Replicated
		s.hadRequests = s.hadRequests || t.Services > 0
		s.connect(t.Members, nodes)
		systems[t.ID] = s
	}
	name(formed, systems)
	d.retire(systems)
	d.systems = systems
}

// listNodes returns the stations that are not ignored, for topology and as they are kept here. It takes the sources out of their systems.
func (d *Deriver) listNodes() (listed []*topology.Node, nodes []*node) {
	nodes = make([]*node, 0, d.stations)
	for _, s := range d.Sources() {
		clear(s.feeds)
		s.feeds, s.placed = s.feeds[:0], len(s.nodes) > 0
		first := len(nodes)
		for _, n := range s.nodes {
			if !n.declared.Ignore {
				nodes = append(nodes, n)
			}
		}
		slices.SortFunc(nodes[first:], compareNodes)
	}
	listed = make([]*topology.Node, len(nodes))
	for i, n := range nodes {
		s, at := n.source, n.placement()
		n.listed = topology.Node{
			Station: n.station, Number: i, Source: s.Name, Labels: s.labels, Gone: s.ended,
			Workload: at.Workload, Pod: at.Pod, Machine: at.Node,
		}
		listed[i] = &n.listed
	}
	return listed, nodes
}

// podMemory is how long a trace keeps the sources of a pod that has gone.
const podMemory = 6 * time.Minute

// forgetPods drops those sources, so that a long trace takes no more room than a short one, and reports whether there
// were any. A system whose requests have ended keeps the pods that it had last. One that never had any goes with them.
func (d *Deriver) forgetPods() bool {
	lastRequests := map[*System]time.Time{}
	needs := func(f *feed) bool {
		last, ok := lastRequests[f.system]
		if !ok {
			for _, other := range f.system.feeds {
				if other.counts && other.source.now.After(last) {
					last = other.source.now
				}
			}
			lastRequests[f.system] = last
		}
		return len(f.queue) > 0 || !f.foreign && !last.IsZero() && last.Sub(f.source.now) <= podMemory
	}
	before := len(d.sources)
	maps.DeleteFunc(d.sources, func(_ string, s *Source) bool {
		return s.ended && s.placement.Workload != "" && d.now.Sub(s.now) > podMemory && !slices.ContainsFunc(s.feeds, needs)
	})
	return len(d.sources) < before
}

// retire keeps the identity of a replicated system whose last replica has gone, since others may yet take its place.
func (d *Deriver) retire(present map[string]*System) {
	for id, s := range d.dormant {
		if d.now.Sub(s.dormantSince) > dormantLife {
			s.dormantSince = time.Time{}
			delete(d.dormant, id)
		}
	}
	for _, id := range slices.Sorted(maps.Keys(d.systems)) {
		if s := d.systems[id]; present[id] == nil && s.replicated && s.hadRequests && len(d.dormant) < maxDormant {
			s.connect(nil, nil)
			s.peers = nil
			s.dormantSince, d.dormant[id] = d.now, s
		}
	}
}

func compareNodes(a, b *node) int {
	x, y := a.station, b.station
	return cmp.Or(cmp.Compare(x.Host, y.Host), cmp.Compare(x.Service, y.Service),
		cmp.Compare(x.Kind, y.Kind), cmp.Compare(x.Name, y.Name))
}

func secondsOf(d *time.Duration) collect.Value {
	if d == nil {
		return collect.Value{}
	}
	return collect.Known(d.Seconds())
}

// connect gives the system a feed from each source that has stations of it. A source that stays keeps its feed.
func (s *System) connect(members []topology.Member, nodes []*node) {
	old := s.feeds
	for _, f := range old {
		clear(f.members)
		f.source.connecting = f
	}
	s.feeds, s.active, s.down, s.ended, s.wait = make([]*feed, 0, len(old)), make([]*feed, 0, len(old)), nil, 0, wait{}
	for _, m := range members {
		n := nodes[m.Node.Number]
		f := n.source.connecting
		if f == nil {
			f = &feed{system: s, source: n.source, members: map[*node]topology.Member{}}
			if latest := n.source.latest; latest != nil && len(old) == 0 {
				f.queue, f.started = []piece{{latest.hold(), latest.from}}, true
			}
			n.source.connecting = f
		}
		if len(f.members) == 0 {
			f.foreign, f.counts, f.active = true, false, false
			s.feeds = append(s.feeds, f)
			n.source.feeds = append(n.source.feeds, f)
		}
		f.members[n] = m
		f.foreign = f.foreign && m.Foreign
		f.counts = f.counts || n.station.Kind == collect.Requests || m.Counts
	}
	for _, f := range old {
		f.source.connecting = nil
	}
	slices.SortStableFunc(s.feeds, func(a, b *feed) int { return cmp.Compare(a.source.Name, b.source.Name) })
	for _, f := range s.feeds {
		f.source.connecting = nil
		s.count(f, 1)
		s.rememberTarget(f)
		f.activate()
	}
}
