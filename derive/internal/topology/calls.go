package topology

import (
	"cmp"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// A Call says whom a station of that kind calls, and who saw it.
type Call struct {
	// Callee is the ID of the system that is called, or empty if nobody measures it.
	Callee string
	// View is the same for the stations whose counts add up. Two views on one Host see the same calls.
	View View
}

// A View is one way of seeing calls: by a client's library or by its proxy, or by the callee or a collector.
type View struct {
	source          string
	byMesh, byOther bool
}

// resolveCalls finds the callee of each call. It gives callers the calls that others saw and they themselves did not.
func (inv *inventory) resolveCalls(drafts []*draft) {
	if !slices.ContainsFunc(inv.all, func(n *Node) bool { return n.Kind == collect.Call }) {
		return
	}
	dir := newDirectory(drafts)
	type edge struct {
		caller, callee *draft
		name           string
	}
	edgeOf := func(caller, callee *draft, name string) edge {
		if callee != nil {
			return edge{caller: caller, callee: callee}
		}
		return edge{caller: caller, name: name}
	}
	seen := map[edge]bool{}
	for _, d := range drafts {
		for i := range d.Members {
			if m := &d.Members[i]; m.Node.Kind == collect.Call {
				callee := dir.find(m.Node.Name, m.Node, false)
				m.Name, m.Call = m.Node.Name, &Call{Callee: callee.id(), View: View{source: m.Node.Source, byMesh: strings.Contains(m.Node.Name, "/")}}
				seen[edgeOf(d, callee, m.Name)] = true
			}
		}
		for i := range d.Members {
			// One view may give the port of a callee that nobody measures, and another not.
			if m := &d.Members[i]; m.Call != nil && m.Call.Callee == "" {
				if host, port := splitAddress(m.Name); port != "" && seen[edge{caller: d, name: host}] {
					m.Name = host
				}
			}
		}
	}
	for _, n := range inv.reportedByOthers {
		caller := dir.find(n.Service, &Node{Labels: n.Labels}, true)
		if caller == nil && n.Workload != "" {
			caller = dir.find(n.Service, n, true)
		}
		if caller == nil || caller.Services == 0 {
			continue
		}
		if callee := dir.find(n.Name, cmp.Or(caller.first, n), true); !seen[edgeOf(caller, callee, n.Name)] {
			call := &Call{Callee: callee.id(), View: View{byMesh: strings.Contains(n.Name, "/"), byOther: n.Workload == "" || callee == nil || n.Workload != callee.Workload}}
			caller.Members = append(caller.Members, Member{Node: n, Name: n.Name, Foreign: true, Call: call})
		}
	}
}

func (d *draft) id() string {
	if d == nil {
		return ""
	}
	return d.ID
}
