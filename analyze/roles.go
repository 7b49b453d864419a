package analyze

import (
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
)

// sharedName returns the name that an instance shares with its counterparts in the system's other replicas: "db" for "stock-0/db".
func sharedName(system *running.System, in *running.Instance) string {
	r := in.Role
	switch {
	case !r.Scope.Replicated() || r.Scope == running.Node && len(r.Instances) == 1:
		return in.Name
	case r.Scope == running.Node:
		return "nodes/" + r.Name
	case slices.ContainsFunc(system.Roles, func(other *running.Role) bool { return other != nil && other != r && other.Instances[0].Name == r.Name }):
		return "replicas/" + r.Name // a station outside the replicas has the plain name
	}
	return r.Name
}

// limitRole returns the role of one of a verdict's limits. A callee's starts with the callee's name: "stock/db".
func limitRole(l *judge.Limit, v *judge.Verdict) string {
	switch {
	case l.Instance == nil:
		return l.Name
	case l.Via == nil:
		return sharedName(v.System(), l.Instance)
	}
	return l.Via.System().Name + "/" + sharedName(l.Via.System(), l.Instance)
}

// isFrontDoor reports whether requests come to the system from outside: nothing known calls it, or it serves more than its callers send.
func (a *Analyzer) isFrontDoor() bool {
	if !a.system.HasRequests() {
		return false
	}
	return len(a.callers()) == 0 || a.graph.judge().Outside(a.graph.own[a]) > 0
}
