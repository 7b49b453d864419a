package exporters

import (
	"cmp"
	"path"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/present"
)

// ByWorkload returns a copy of a report whose metrics do not grow with the number of pods. A workload lists no replicas,
// and has one station for each role, such as "db", which is that of the replica that saturates first. Sources that are up are left out.
func ByWorkload(r analyze.Report) analyze.Report {
	r.Systems = slices.Clone(r.Systems)
	for i := range r.Systems {
		if r.Systems[i].Workload != nil {
			keepRoles(&r.Systems[i])
		}
	}
	r.Sources = slices.DeleteFunc(slices.Clone(r.Sources), func(s analyze.Source) bool { return s.Up })
	return r
}

// keepRoles replaces the fields of s that name pods, and writes to nothing that they point to.
func keepRoles(s *analyze.System) {
	owner := map[string]string{}
	for _, limit := range s.Ranking {
		if limit.System != s.Name {
			owner[limit.Station] = limit.System
		}
	}
	roleOf := func(station string, kind collect.Kind) string {
		if kind == collect.Call {
			return station
		}
		return path.Join(owner[station], path.Base(station))
	}

	// Active keeps this order among the stations that have no rank.
	s.Ranking, s.Stations = present.Ranking(s), slices.Clone(s.Stations)
	slices.SortStableFunc(s.Stations, func(a, b analyze.Station) int { return cmp.Compare(b.Utilization.Or(0), a.Utilization.Or(0)) })
	active, _ := present.Active(s)
	kept := map[string]string{} // the station that stands for each role
	s.Stations = nil
	for _, st := range active {
		if role := roleOf(st.Name, st.Kind); kept[role] == "" {
			kept[role], st.Name = st.Name, role
			s.Stations = append(s.Stations, st)
		}
	}
	for i, limit := range s.Ranking {
		s.Ranking[i].Station = roleOf(limit.Station, limit.Kind)
	}
	if b := s.Bottleneck; b != nil {
		s.Bottleneck = &analyze.Bottleneck{Station: roleOf(b.Station, b.Kind), Kind: b.Kind, System: b.System}
	}
	s.Classes = slices.Clone(s.Classes)
	for i, class := range s.Classes {
		s.Classes[i].Demands = map[string]collect.Value{}
		for role, station := range kept {
			if demand, ok := class.Demands[station]; ok {
				s.Classes[i].Demands[role] = demand
			}
		}
	}
	if s.Replicas != nil {
		s.Replicas = new(*s.Replicas)
		s.Replicas.Members = nil
	}
}
