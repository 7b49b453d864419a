package derive

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// A member is a station's place in a system.
type member struct {
	// station has the name by which the system knows it.
	station collect.Station
	tier    bool
	// replica names the service, for requests.
	replica string
}

// form makes the systems anew if the stations have changed. A system that stays keeps its identity and its queues.
func (d *Deriver) form() {
	if !d.regroup {
		return
	}
	d.regroup = false
	d.generation++
	inv := d.takeInventory()
	drafts := d.drafts(&inv)
	names := map[string]int{}
	for _, dr := range drafts {
		names[dr.name]++
	}
	for _, s := range d.sources {
		s.feeds = nil
	}
	systems := make(map[string]*System, len(drafts))
	for _, dr := range drafts {
		s := cmp.Or(d.systems[dr.id], &System{id: dr.id})
		s.Name, s.ThinkTime, s.Target = dr.name, d.rules.thinkTime, collect.Value{}
		if s.qualified = s.qualified || names[dr.name] > 1; s.qualified && dr.host != "" {
			s.Name += "@" + dr.host
		}
		if dr.rule != nil {
			s.ThinkTime = secondsOf(dr.rule.ThinkTime).Else(s.ThinkTime)
			if dr.rule.TargetThroughput > 0 {
				s.Target = collect.Known(dr.rule.TargetThroughput)
			}
		}
		s.replicas, s.counted = dr.replicas, dr.replicas > 0
		s.connect(dr)
		systems[dr.id] = s
	}
	d.systems = systems
}

// connect gives the system a feed from each source that has stations of it.
func (s *System) connect(dr *draft) {
	old := make(map[*Source]*feed, len(s.feeds))
	for _, f := range s.feeds {
		old[f.source] = f
	}
	s.feeds = nil
	feeds := map[*Source]*feed{}
	for i, m := range dr.members() {
		n := dr.nodes[i]
		f := feeds[n.source]
		if f == nil {
			f = &feed{system: s, source: n.source, members: map[*node]member{}}
			if was := old[n.source]; was != nil {
				f.queue = was.queue
			} else if latest := n.source.latest; latest != nil && len(old) == 0 {
				f.queue = []piece{{latest, latest.from}}
			}
			feeds[n.source] = f
			s.feeds = append(s.feeds, f)
			n.source.feeds = append(n.source.feeds, f)
		}
		f.members[n] = m
		f.counts = f.counts || n.station.Kind == collect.Requests
	}
	slices.SortStableFunc(s.feeds, func(a, b *feed) int { return cmp.Compare(a.source.Name, b.source.Name) })
}

// members names the stations: with the host where the system has several, and the service where two share a name.
func (dr *draft) members() []member {
	hosts, owners := map[string]bool{}, map[service]map[string]bool{}
	for _, n := range dr.nodes {
		if n.station.Host != "" {
			hosts[n.station.Host] = true
		}
		key := service{n.station.Host, n.station.Name}
		if owners[key] == nil {
			owners[key] = map[string]bool{}
		}
		owners[key][n.station.Service] = true
	}
	members := make([]member, len(dr.nodes))
	for i, n := range dr.nodes {
		m := member{station: n.station, tier: dr.tier[n]}
		if n.station.Service != "" && len(owners[service{n.station.Host, n.station.Name}]) > 1 {
			m.station.Name = n.station.Service + "/" + m.station.Name
		}
		if len(hosts) > 1 && n.station.Host != "" {
			m.station.Name = n.station.Host + "/" + m.station.Name
		}
		if n.station.Kind == collect.Requests {
			m.replica = cmp.Or(n.station.Host, n.station.Service)
			if len(owners[service{n.station.Host, ""}]) > 1 && n.station.Host != "" {
				m.replica += "/" + n.station.Service
			}
		}
		members[i] = m
	}
	return members
}
