package preset

import "github.com/oplawd/oplawd/collect"

// stationOf says whose station a group is.
func (p *planner) stationOf(g *group) collect.Station {
	s, r := p.stream, g.rule
	st := collect.Station{Host: s.host, Service: r.service, Name: g.name, Kind: r.kind, Layered: g.layered}
	switch {
	case r.kind == collect.CPUQuota && s.pod != "" && s.podHost != "":
		st.Host = s.podHost
	case r.kind == collect.CPUQuota && s.pod != "":
		st.Name = s.pod + "/" + g.name
	case r.service != "", r.kind == collect.CPU, r.kind == collect.Disk, r.kind == collect.Network, r.kind == collect.CPUQuota:
	case g.role() != mapped || p.serves || s.servesRequests:
		st.Service = s.service
	}
	return st
}
