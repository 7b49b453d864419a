package targets

import (
	"cmp"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/internal/preset"
)

// plan works out the stream's outputs. It runs only when inputs have come or gone.
func (f *Fleet) plan(s *stream) {
	p := evaluate.NewPlanner(s.outputs)
	p.Sample, p.Capped, p.LostBuckets, p.Clock = s.sampleNumber, s.capped, s.lostBuckets, f.readAt
	groups := s.resolve()
	s.tellNeighbours(groups)
	boundCallees(groups, s.outputs)
	serves := slices.ContainsFunc(groups, (*evaluate.Group).IsRequests)
	s.stateful = slices.ContainsFunc(groups, func(g *evaluate.Group) bool { return g.IsRequests() && g.Rule.Server.Stateful })
	s.caveat = ""
	jobs := jobsApart(groups)
	for _, g := range groups {
		if caveat := g.Caveat(); !strings.Contains(s.caveat, caveat) && (!g.Rule.SecondHand || !f.isSuperseded(g.CallBinding())) {
			s.caveat = strings.TrimSpace(s.caveat + " " + caveat)
		}
		if g.Rule.Kind == "" {
			p.AddFacts(g)
			continue
		}
		st := s.stationOf(g, serves)
		if g.Rule.Server == jobs {
			st.Service += "/jobs"
		}
		p.AddStation(g, st)
	}
	s.timers = p.PlanTimers(s.timers, groups, func(g *evaluate.Group) collect.Station { return s.stationOf(g, serves) })
	s.outputs, s.facts, s.needsPlan = p.Outputs, p.Facts, false
}

// jobsApart returns the server whose jobs are counted beside another's requests, and so are a service of their own, or nil.
func jobsApart(groups []*evaluate.Group) *preset.Server {
	counted := false
	for _, g := range groups {
		if g.IsRequests() && g.Has(collect.Completions) {
			if counted && g.Rule.Server.RunsJobs {
				return g.Rule.Server
			}
			counted = true
		}
	}
	return nil
}

// stationOf says whose station a group is. serves says that the stream's own groups count requests.
func (s *stream) stationOf(g *evaluate.Group, serves bool) collect.Station {
	r := g.Rule
	switch {
	case r.Kind == preset.Served: // requests with no Host would be set against every machine there is
		name := g.Owner
		if s.Cluster != "" && strings.Contains(name, "/") { // a workload, which another cluster may have too
			name = s.Cluster + "/" + name
		}
		return collect.Station{Host: name, Service: name, Kind: collect.Requests}
	case len(r.QueueFrom) > 0: // the same for all of a broker's nodes and exporters, and no machine's
		broker := slices.DeleteFunc([]string{s.Cluster, s.Namespace, cmp.Or(s.Job, s.service)}, func(name string) bool { return name == "" })
		return collect.Station{Host: strings.Join(broker, ":"), Service: g.Owner, Name: g.Name, Kind: collect.Queue}
	case r.SecondHand:
		return collect.Station{Service: g.Owner, Name: g.Name, Kind: collect.Call}
	}
	st := collect.Station{Host: s.host, Service: r.Service, Name: g.Name, Kind: r.Kind, Layered: g.Layered}
	service := s.service
	if s.pod != nil {
		st.Host, service = s.pod.Host, s.podService
	}
	switch {
	case s.within != nil:
		st.Service = service
	case s.composeHost != "":
		st.Host = s.composeHost
	case s.container && strings.HasSuffix(s.part, "/"+g.Name): // of a pod that has no namespace
		st.Name = s.part
	case r.Service != "", r.Kind == collect.CPU, r.Kind == collect.Disk, r.Kind == collect.Network, r.Kind == collect.CPUQuota:
	case g.Role() != preset.Mapped || serves || s.servesRequests:
		st.Service = service
	}
	return st
}
