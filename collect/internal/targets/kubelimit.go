package targets

import (
	"slices"

	"github.com/oplawd/oplawd/collect"
)

func (s *stream) has(q collect.Quantity) bool {
	return slices.ContainsFunc(s.outputs, func(o *output) bool { return o.series.Quantity == q })
}

// addPod gives a sample its placement, and a container the limit that kube-state-metrics has for it.
func (s *stream) addPod(sample *collect.Sample) {
	if s.pod == nil {
		return
	}
	sample.Placement = s.pod.placement()
	switch {
	case len(sample.Readings) == 0:
	case s.within != nil && !s.has(servers):
		s.addLimit(sample, s.within)
	case s.within == nil && !s.pod.cluster.hasKubelet:
		s.addProcessAsContainer(sample)
	}
	if unknown := s.active && s.lacksLimit(); unknown != s.limitUnknown {
		note := collect.Note{Code: "limit-unknown"}
		if s.limitUnknown = unknown; unknown {
			note.Message = "Container " + s.within.name + " of " + s.pod.qualified + " has a CPU limit of unknown size, which may give out first: " + findLimit + "."
		}
		sample.Notes = append(sample.Notes, note)
	}
}

const findLimit = "scrape kube-state-metrics, or keep cAdvisor's container_spec_cpu_quota and container_spec_cpu_period"

// lacksLimit reports whether a container has periods, which only a limit gives it, but nothing says how large the limit is.
func (s *stream) lacksLimit() bool {
	return s.within != nil && s.has(collect.Periods) && !s.has(servers) && s.pod.current(s.within.limit) == 0
}

func (s *stream) containerStation(c *container) collect.Station {
	return collect.Station{Host: s.pod.host, Service: s.podService, Name: c.name, Kind: collect.CPUQuota}
}

func (s *stream) addLimit(sample *collect.Sample, c *container) {
	if cores := s.pod.current(c.limit); cores > 0 {
		if station := s.containerStation(c); s.limit == nil || s.limit.Station != station {
			s.limit = &collect.Series{Station: station, Quantity: servers, Part: "gauges"}
		}
		sample.Readings = append(sample.Readings, collect.Reading{Series: s.limit, Value: cores})
	}
}

// addProcessAsContainer holds a program's CPU time against its container's limit, where no kubelet is scraped.
func (s *stream) addProcessAsContainer(sample *collect.Sample) {
	all := s.pod.containers
	i := slices.IndexFunc(all, func(c *container) bool { return c.name == s.common.Get("container") || len(all) == 1 })
	if i < 0 || s.pod.current(all[i].limit) == 0 {
		return
	}
	station, before := s.containerStation(all[i]), len(sample.Readings)
	for _, r := range sample.Readings[:before] {
		if r.Series.Station.Kind == collect.Process && r.Series.Station.Name == "process" && r.Series.Quantity == busy {
			series := *r.Series
			series.Station = station
			sample.Readings = append(sample.Readings, collect.Reading{Series: &series, Value: r.Value})
		}
	}
	if len(sample.Readings) > before {
		s.addLimit(sample, all[i])
	}
}

// repeats reports whether a working container's readings are the last ones again. cAdvisor reads a
// container only now and then, which does not show where a scrape puts its own time in place of cAdvisor's.
func (s *stream) repeats(readings []collect.Reading, at int64) bool {
	if s.within == nil {
		return false
	}
	total := 0.0
	for _, r := range readings {
		if r.Series.Quantity == busy {
			total += r.Value
		}
	}
	if total == s.busy && s.working && at-s.sampledAt < cAdvisorRefresh {
		return true
	}
	s.busy, s.working = total, s.active && total > s.busy
	return false
}
