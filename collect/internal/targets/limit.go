package targets

import (
	"fmt"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/internal/units"
)

func (s *stream) has(q collect.Quantity) bool {
	return slices.ContainsFunc(s.outputs, func(o *evaluate.Output) bool { return o.Series.Quantity == q })
}

// addPod gives a sample its placement, and a container the limit that kube-state-metrics has for it.
func (s *stream) addPod(sample *collect.Sample) {
	if s.pod == nil {
		return
	}
	if s.within != nil && len(sample.Readings) > 0 {
		s.addMemory(sample)
	}
	sample.Placement, sample.Nodes = s.pod.Placement(s.pod.isRunning), s.pod.Cluster.Nodes()
	switch {
	case len(sample.Readings) == 0:
	case s.within != nil && !s.has(collect.Servers):
		s.addLimit(sample, s.within)
	case s.within == nil && !s.pod.Cluster.HasKubelet:
		s.addProcessAsContainer(sample)
	}
	if unknown := s.active && s.lacksLimit(); unknown != s.limitUnknown {
		note := collect.Note{Code: "limit-unknown"}
		if s.limitUnknown = unknown; unknown {
			note.Message = "Container " + s.within.Name + " of " + sample.Placement.Workload + " has a CPU limit of unknown size, which may be the bottleneck: " + findLimit + "."
		}
		sample.Notes = append(sample.Notes, note)
	}
}

func (p *pod) isRunning(c *kubernetes.Container) bool {
	return slices.ContainsFunc(p.streams, func(s *stream) bool { return s.within == c && !s.ended })
}

const findLimit = "scrape kube-state-metrics, or keep cAdvisor's container_spec_cpu_quota and container_spec_cpu_period"

// lacksLimit reports whether a container has periods, which only a limit gives it, but nothing says how large the limit is.
func (s *stream) lacksLimit() bool {
	return s.within != nil && s.has(collect.Periods) && !s.has(collect.Servers) && s.pod.Limit(s.within) == 0
}

func (s *stream) containerStation(c *kubernetes.Container) collect.Station {
	return collect.Station{Host: s.pod.Host, Service: s.podService, Name: c.Name, Kind: collect.CPUQuota}
}

func (s *stream) addLimit(sample *collect.Sample, c *kubernetes.Container) {
	if asked := s.pod.Limit(c); asked > 0 {
		cores := s.resize.InForce(asked, usageIn(sample))
		if refused := cores < asked; refused != s.resizeRefused {
			note := collect.Note{Code: "resize-not-applied"}
			if s.resizeRefused = refused; refused {
				note.Message = fmt.Sprintf("Container %s of %s is still throttled at its old limit of %s CPUs, though %s are asked for. "+
					"The old limit is used. See the pod's PodResizePending condition.", c.Name, s.pod.Object, units.Number(cores), units.Number(asked))
			}
			sample.Notes = append(sample.Notes, note)
		}
		if station := s.containerStation(c); s.limit == nil || s.limit.Station != station {
			s.limit = &collect.Series{Station: station, Quantity: collect.Servers, Part: "gauges"}
		}
		sample.Readings = append(sample.Readings, collect.Reading{Series: s.limit, Value: cores})
	}
}

// addMemory gives a container the limit that kube-state-metrics has, unless cAdvisor gives the one in force, and one count of its kills.
// It also speaks for the workload's dead containers.
func (s *stream) addMemory(sample *collect.Sample) {
	events := -1.0
	sample.Readings = slices.DeleteFunc(sample.Readings, func(r collect.Reading) bool {
		if r.Series.Quantity == collect.OOMKills {
			events = max(0, events) + r.Value
		}
		return r.Series.Quantity == collect.OOMKills
	})
	if station := s.containerStation(s.within); s.kills == nil || s.kills.Station != station {
		s.kills = &collect.Series{Station: station, Quantity: collect.OOMKills}
		s.memoryLimit = &collect.Series{Station: station, Quantity: collect.MemoryLimit, Part: "gauges"}
	}
	if kills, ok := s.within.Sampled(sample.Time.UnixMilli(), events); ok {
		sample.Readings = append(sample.Readings, collect.Reading{Series: s.kills, Value: kills})
	}
	if bytes := s.pod.MemoryLimit(s.within); bytes > 0 && !s.has(collect.MemoryLimit) {
		sample.Readings = append(sample.Readings, collect.Reading{Series: s.memoryLimit, Value: bytes})
	}
	for _, dead := range s.pod.DeadSiblings() {
		kills, limit := *s.kills, *s.memoryLimit
		kills.Station.Host, kills.Station.Name = dead.Host, dead.Name
		if limit.Station = kills.Station; kills != *s.kills {
			sample.Readings = append(sample.Readings, collect.Reading{Series: &kills, Value: dead.Kills}, collect.Reading{Series: &limit, Value: dead.Limit})
		}
	}
}

func usageIn(sample *collect.Sample) kubernetes.Usage {
	u := kubernetes.Usage{At: sample.Time.UnixMilli()}
	for _, r := range sample.Readings {
		switch r.Series.Quantity {
		case collect.Busy:
			u.Busy += r.Value
		case collect.Periods:
			u.Periods += r.Value
		case collect.ThrottledPeriods:
			u.Throttled += r.Value
		}
	}
	return u
}

// addProcessAsContainer holds a program's CPU time against its container's limit, where no kubelet is scraped.
func (s *stream) addProcessAsContainer(sample *collect.Sample) {
	own := s.pod.ContainerOf(s.Labels.Get("container"))
	if own == nil || s.pod.Limit(own) == 0 {
		return
	}
	station, before := s.containerStation(own), len(sample.Readings)
	for _, r := range sample.Readings[:before] {
		if r.Series.Station.Kind == collect.Process && r.Series.Station.Name == "process" && r.Series.Quantity == collect.Busy {
			series := *r.Series
			series.Station = station
			sample.Readings = append(sample.Readings, collect.Reading{Series: &series, Value: r.Value})
		}
	}
	if len(sample.Readings) > before {
		s.addLimit(sample, own)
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
		if r.Series.Quantity == collect.Busy {
			total += r.Value
		}
	}
	if total == s.busy && s.working && at-s.sampledAt < cAdvisorRefresh {
		return true
	}
	s.busy, s.working = total, s.active && total > s.busy
	return false
}
