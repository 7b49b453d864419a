package derive

import (
	"cmp"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive/internal/topology"
)

// maxTargets bounds the pods' targets by whose names a system is selected. Past it, those that have gone are forgotten.
const maxTargets = 4096

// A naming is what keeps a system's name the same while others come and go.
type naming struct {
	// qualified is set once the name carries the host, and sharedJob once a workload's job was another's too.
	qualified, sharedJob bool
	// job is the one that a workload goes by, or empty.
	job string
	// targets holds the jobs and addresses of its pods, and each of the two alone.
	targets map[target]bool
}

type target struct{ job, address string }

// name names the systems. A workload goes by its job if that is its alone, and any system that shares its name is qualified.
func name(formed []topology.System, systems map[string]*System) {
	names := map[string]int{}
	for _, t := range formed {
		s := systems[t.ID]
		if s.sharedJob = s.sharedJob || t.SharesJob; s.sharedJob {
			s.job = ""
		} else if len(t.Jobs) > 0 && !slices.Contains(t.Jobs, s.job) {
			s.job = t.Jobs[0]
		}
		s.Name = cmp.Or(s.job, t.Name)
		names[s.Name]++
	}
	for _, t := range formed {
		if s := systems[t.ID]; s.job != "" && s.job != t.Name && names[s.job] > 1 {
			s.Name, s.job, s.sharedJob = t.Name, "", true
			names[s.Name]++
		}
	}
	for _, t := range formed {
		s := systems[t.ID]
		if s.qualified = s.qualified || names[s.Name] > 1; s.qualified && t.Qualifier != "" {
			s.Name += "@" + t.Qualifier
		}
	}
}

// rememberTarget notes the name that a pod's target has as a system of its own.
func (s *System) rememberTarget(f *feed) {
	if f.foreign || f.source.placement.Workload == "" {
		return
	}
	isTarget := false
	for n, m := range f.members {
		isTarget = isTarget || n.station.Kind != collect.CPUQuota && !m.Tier
	}
	if !isTarget {
		return
	}
	if s.targets == nil || len(s.targets) > maxTargets+3*len(s.feeds) {
		s.targets = map[target]bool{}
	}
	job, address := f.source.labels["job"], f.source.podAddress()
	s.targets[target{job, address}], s.targets[target{job: job}], s.targets[target{address: address}] = true, true, true
}

// podAddress returns the address at which a pod is scraped, or "" for a source that is no pod.
func (s *Source) podAddress() string {
	if s.placement.Workload == "" {
		return ""
	}
	address, _ := topology.Address(s.labels)
	return address
}

// Selects reports whether a name means the system: its own, its workload's, or
// the job or job@address that one of its pods has where each target is a system.
func (s *System) Selects(name string) bool {
	if name == "" || name == s.Name || name == s.Workload {
		return name != ""
	}
	job, address := name, ""
	if at := strings.LastIndexByte(name, '@'); at > 0 {
		job, address = name[:at], name[at+1:]
	}
	withoutPort, _, _ := strings.Cut(job, ":")
	// A sidecar whose count is not used may have given no sample.
	return s.targets[target{job, address}] || s.targets[target{withoutPort, address}] ||
		address != "" && topology.IsCommonJob(withoutPort) && s.targets[target{address: address}]
}
