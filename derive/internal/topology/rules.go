package topology

import (
	"cmp"
	"regexp"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// Rules are the config's systems and stations, compiled.
type Rules struct {
	systems  []systemRule
	stations []stationRule
	// perTarget makes a system of each pod.
	perTarget bool
}

type systemRule struct {
	config.System
	match matcher
	tiers []matcher
}

type stationRule struct {
	config.Station
	name, host *regexp.Regexp
}

type matcher map[string]*regexp.Regexp

// Compile returns the rules of a config.
func Compile(cfg config.Config) Rules {
	r := Rules{perTarget: cfg.SystemPerTarget}
	for _, s := range cfg.Systems {
		rule := systemRule{System: s, match: compileMatch(s.Match)}
		for _, tier := range s.Tiers {
			rule.tiers = append(rule.tiers, compileMatch(tier))
		}
		r.systems = append(r.systems, rule)
	}
	for _, s := range cfg.Stations {
		r.stations = append(r.stations, stationRule{s, whole(cmp.Or(s.Name, ".*")), whole(cmp.Or(s.Host, ".*"))})
	}
	return r
}

func compileMatch(m config.Match) matcher {
	compiled := matcher{}
	for label, pattern := range m {
		compiled[label] = whole(pattern)
	}
	return compiled
}

// whole anchors a pattern. One that is no regular expression, which validation refuses, matches as text.
func whole(pattern string) *regexp.Regexp {
	if re, err := regexp.Compile("^(?s:" + pattern + ")$"); err == nil {
		return re
	}
	return regexp.MustCompile("^" + regexp.QuoteMeta(pattern) + "$")
}

func (m matcher) selects(n *Node) bool {
	for label, re := range m {
		if !re.MatchString(n.label(label)) {
			return false
		}
	}
	return true
}

func (r *systemRule) inTier(n *Node) bool {
	return slices.ContainsFunc(r.tiers, func(m matcher) bool { return m.selects(n) })
}

// label returns a label of the station's target. The station supplies host, service and workload where the target has none.
func (n *Node) label(name string) string {
	if value, ok := n.Labels[name]; ok {
		return value
	}
	switch target := n.inPod() && !n.isContainer(); {
	case name == "host" && target:
		address, _ := Address(n.Labels)
		return cmp.Or(address, n.Host)
	case name == "host":
		return n.Host
	case name == "service" && target:
		return n.job()
	case name == "service":
		return n.Service
	case name == "workload":
		return n.Workload
	}
	return ""
}

// Declared merges the entries that select a station; a later one wins. That of a pod is also on the host at its address.
func (r Rules) Declared(s collect.Station, podAddress string) config.Station {
	var d config.Station
	for _, rule := range r.stations {
		if s.Kind != collect.Requests && rule.name.MatchString(s.Name) && (rule.host.MatchString(s.Host) || podAddress != "" && rule.host.MatchString(podAddress)) {
			d.Servers = cmp.Or(rule.Servers, d.Servers)
			d.IOPS = cmp.Or(rule.IOPS, d.IOPS)
			d.BytesPerSecond = cmp.Or(rule.BytesPerSecond, d.BytesPerSecond)
			d.Ignore = d.Ignore || rule.Ignore
		}
	}
	return d
}
