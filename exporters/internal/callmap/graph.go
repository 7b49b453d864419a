// Package callmap chooses and lays out the workloads and calls that a map shows.
package callmap

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/exporters/internal/present"
)

// A Node is a system that calls or is called, or a callee that the report lacks.
type Node struct {
	Name string
	// System is nil for a callee that the report lacks.
	System  *analyze.System
	Calls   []Call
	callers []*Node
}

// A Call is one node's use of another.
type Call struct {
	analyze.Call
	To *Node
}

// A Graph is the calls between systems.
type Graph struct {
	// Nodes has the least headroom first.
	Nodes  []*Node
	byName map[string]*Node
}

// New returns the graph of systems that are given in the order of present.ByHeadroom.
func New(sorted []*analyze.System) *Graph {
	g := &Graph{byName: map[string]*Node{}}
	add := func(name string, s *analyze.System) *Node {
		if g.byName[name] == nil {
			g.byName[name] = &Node{Name: name, System: s}
			g.Nodes = append(g.Nodes, g.byName[name])
		}
		return g.byName[name]
	}
	for _, s := range sorted {
		add(s.Name, s)
	}
	for _, s := range sorted {
		from := g.byName[s.Name]
		for _, call := range s.Calls {
			if to := add(call.System, nil); to != from && !slices.Contains(to.callers, from) {
				from.Calls, to.callers = append(from.Calls, Call{call, to}), append(to.callers, from)
			}
		}
	}
	g.Nodes = slices.DeleteFunc(g.Nodes, func(n *Node) bool { return len(n.Calls)+len(n.callers) == 0 })
	return g
}

func (n *Node) callees() (callees []*Node) {
	for _, call := range n.Calls {
		callees = append(callees, call.To)
	}
	return callees
}

func callers(n *Node) []*Node { return n.callers }

// walk returns the nodes that steps lead to, nearest first, and the node before each.
func walk(from []*Node, step func(*Node) []*Node) (found []*Node, before map[*Node]*Node) {
	found, before = slices.Clone(from), map[*Node]*Node{}
	for _, n := range from {
		before[n] = nil
	}
	for i := 0; i < len(found); i++ {
		for _, next := range step(found[i]) {
			if _, seen := before[next]; !seen {
				found, before[next] = append(found, next), found[i]
			}
		}
	}
	return found, before
}

// A Path leads from a system, by the fewest calls, to the one that limits it. It may be one node long.
type Path []*Node

// route returns the shortest path from n to the first node that is wanted, or nil.
func route(n *Node, step func(*Node) []*Node, wanted func(*Node) bool) (path Path) {
	found, before := walk([]*Node{n}, step)
	if i := slices.IndexFunc(found, wanted); i >= 0 {
		for at := found[i]; at != nil; at = before[at] {
			path = append(path, at)
		}
	}
	slices.Reverse(path)
	return path
}

func limitingPath(n *Node) Path {
	if n.System == nil || n.System.Bottleneck == nil || !n.System.Capacity.LoadRatio.IsKnown() {
		return nil
	}
	return route(n, (*Node).callees, func(end *Node) bool { return end.Name == present.LimitedBy(n.System) })
}

// A View is a part of the graph, about some of its systems.
type View struct {
	// Nodes are those systems, their limiting paths, their callers and their callees, the most telling first.
	Nodes []*Node
	// Paths are the limiting paths of the front doors with least headroom, each to another limit.
	Paths []Path
	// Brief is the number of nodes, from the first, that a map shows at a glance.
	Brief int
}

const (
	maxPaths = 3
	// A view of more than maxBrief nodes is cut, for a glance, to its paths and its briefFullest systems.
	maxBrief     = 24
	briefFullest = 6
	// FullLoad is the load ratio from which a workload counts as full. It is the default of OplawdApproachingKnee.
	FullLoad = 0.8
)

// Around returns the view of the given systems. Their front doors are those that none of the others reaches.
func (g *Graph) Around(sorted []*analyze.System) View {
	var subjects []*Node
	for _, s := range sorted {
		if n := g.byName[s.Name]; len(n.Calls)+len(n.callers) > 0 {
			subjects = append(subjects, n)
		}
	}
	var v View
	for _, door := range frontDoors(subjects) {
		path := limitingPath(door)
		if path == nil || len(v.Paths) == maxPaths || len(v.Paths) > 0 && present.Outlook(door.System).Or(0) < FullLoad {
			continue
		}
		if !slices.ContainsFunc(v.Paths, func(p Path) bool { return p[len(p)-1] == path[len(path)-1] }) {
			v.Paths = append(v.Paths, path)
		}
	}
	seen := map[*Node]bool{}
	add := func(nodes ...*Node) {
		for _, n := range nodes {
			if !seen[n] {
				v.Nodes, seen[n] = append(v.Nodes, n), true
			}
		}
	}
	for _, path := range v.Paths {
		add(path...)
	}
	fullest := slices.Clone(subjects)
	slices.SortStableFunc(fullest, func(a, b *Node) int { return cmp.Compare(b.Fullness(), a.Fullness()) })
	v.Brief = len(v.Nodes)
	for i, n := range fullest {
		// Each of the fullest comes with the calls that join it to a front door, so that it does not look like one.
		if add(n); i < briefFullest && len(subjects) > 1 {
			add(route(n, callers, func(up *Node) bool { return len(up.callers) == 0 })...)
			if len(v.Nodes) <= maxBrief {
				v.Brief = len(v.Nodes)
			}
		}
	}
	for _, n := range fullest {
		add(n.callees()...)
		add(n.callers...)
	}
	if len(v.Nodes) <= maxBrief || len(subjects) == 1 || v.Brief == 0 {
		v.Brief = min(len(v.Nodes), maxBrief)
	}
	return v
}

// Fullness is the load ratio of a node that is a cause, less what autoscalers would take off it.
// It is 0 for one that has no alert and is only limited by a callee.
func (n *Node) Fullness() float64 {
	if s := n.System; s != nil && (present.LimitedBy(s) == s.Name || present.State(s) != "") {
		return min(s.Capacity.LoadRatio.Or(0), present.Outlook(s).Or(0))
	}
	return 0
}

// frontDoors returns, in the order given, nodes from which all the others can be reached.
// Of a cycle that nothing calls, that is the first.
func frontDoors(nodes []*Node) []*Node {
	doors := unreached(nodes)
	slices.Reverse(doors)
	doors = unreached(doors)
	slices.Reverse(doors)
	return doors
}

// unreached returns the nodes that no earlier one reaches.
func unreached(nodes []*Node) (first []*Node) {
	reached := map[*Node]bool{}
	var visit func(*Node)
	visit = func(n *Node) {
		reached[n] = true
		for _, call := range n.Calls {
			if !reached[call.To] {
				visit(call.To)
			}
		}
	}
	for _, n := range nodes {
		if !reached[n] {
			first = append(first, n)
			visit(n)
		}
	}
	return first
}
