package targets

import (
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// stationOf says whose station a group is.
func (p *planner) stationOf(g *group) collect.Station {
	s, r := p.stream, g.rule
	st := collect.Station{Host: s.host, Service: r.service, Name: g.name, Kind: r.kind, Layered: g.layered}
	service := s.service
	if s.pod != nil {
		st.Host, service = s.pod.host, s.podService
	}
	switch {
	case s.within != nil:
		st.Service = service
	case s.composeHost != "":
		st.Host = s.composeHost
	case s.container && strings.HasSuffix(s.part, "/"+g.name): // of a pod that has no namespace
		st.Name = s.part
	case r.service != "", r.kind == collect.CPU, r.kind == collect.Disk, r.kind == collect.Network, r.kind == collect.CPUQuota:
	case g.role() != mapped || p.serves || s.servesRequests:
		st.Service = service
	}
	return st
}
