package analyze

import (
	"strings"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
)

// subject names a limit's station as a sentence would, with its system if that is a callee.
func subject(l *judge.Limit) string {
	if l.Via == nil {
		return Gauge{Name: l.Name, Kind: l.Kind}.Subject()
	}
	owner := l.Via.System().Name
	name := strings.TrimPrefix(l.Name, owner+"/")
	if l.Role != nil && l.Scope() == running.EachReplica {
		name = l.Role.Name // which of another system's replicas it is does not matter here
	}
	return Gauge{Name: name, Kind: l.Kind}.Subject() + " in " + owner
}

// subjectInEach is subject for what applies to every replica, and not only to the busiest.
func subjectInEach(l *judge.Limit) string {
	if l.Via != nil || l.Role == nil || l.Scope() != running.EachReplica || len(l.Role.Instances) < 2 {
		return subject(l)
	}
	return Gauge{Name: l.Role.Name, Kind: l.Kind}.Subject() + " in each replica"
}

// Subject names the station as a sentence would: "the CPU", "disk sda".
func (g Gauge) Subject() string {
	noun := map[collect.Kind]string{
		collect.CPUQuota: "the CPU quota of", collect.Process: "process", collect.Disk: "disk",
		collect.Network: "link", collect.Pool: "pool",
	}[g.Kind]
	host, isCPU := strings.CutSuffix(g.Name, "/cpu")
	switch {
	case g.Kind == collect.Unmeasured && g.Name != string(g.Kind) && g.Name != "":
		return "what is behind " + g.Name
	case g.Kind == collect.Unmeasured:
		return "something unmeasured"
	case g.Kind == collect.Memory:
		return "the memory of " + strings.TrimSuffix(g.Name, memorySuffix)
	case g.Kind == collect.CPU && g.Name == "cpu":
		return "the CPU"
	case g.Kind == collect.CPU && strings.HasSuffix(g.Name, "hottest-core"):
		return strings.Replace("one CPU core"+strings.TrimSuffix(" of "+g.Name, " of hottest-core"), "/hottest-core", "", 1)
	case g.Kind == collect.CPU && isCPU:
		return "the CPU of " + host
	case g.Kind == collect.CPUQuota && g.Name == "quota":
		return "the CPU quota"
	case g.Name == noun:
		return "the " + noun
	case noun == "" || strings.Contains(g.Name, noun) || g.Kind == collect.CPUQuota && strings.Contains(g.Name, "quota"):
		return g.Name
	default:
		return noun + " " + g.Name
	}
}

// capitalized starts a sentence with a subject, and leaves a station's own name as it is.
func capitalized(name string) string {
	if !strings.Contains(name, " ") {
		return name
	}
	for _, word := range []string{"the ", "something ", "one ", "what ", "process ", "disk ", "link ", "pool "} {
		if strings.HasPrefix(name, word) {
			return strings.ToUpper(name[:1]) + name[1:]
		}
	}
	return name
}
