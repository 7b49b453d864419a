package analyze

import (
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/derive"
)

// A Graph is systems that may call each other. The report and the model of each then go through all its calls.
type Graph struct {
	analyzers []*Analyzer
	bySystem  map[*derive.System]*Analyzer
	// joined and own are the verdicts that reports give. They are made when first needed, and dropped when any system moves on.
	joined *judge.Graph
	own    map[*Analyzer]*judge.Verdict
	// callers is by callee. It is made when first needed, and dropped when any system's callees change.
	callers map[*Analyzer][]*Analyzer
	// full has, for each system, up to two that it reaches and that are near their knees, nearest first.
	// It is made when first needed, and dropped when that or the calls change.
	full map[*Analyzer][]*Analyzer
	// latest is the verdict on the last interval of any system. Nothing keeps it.
	latest judge.Verdict
	// reviewed is when the objectives of the systems with callees were last reviewed.
	reviewed time.Time
}

// NewGraph joins analyzers, which leave any graph that they were in.
func NewGraph(analyzers []*Analyzer) *Graph {
	g := &Graph{analyzers: slices.Clone(analyzers), bySystem: make(map[*derive.System]*Analyzer, len(analyzers))}
	for _, a := range analyzers {
		if a.graph != nil && a.graph.reviewed.After(g.reviewed) {
			g.reviewed = a.graph.reviewed
		}
		a.graph, g.bySystem[a.system.System] = g, a
	}
	return g
}

func (g *Graph) moved() { g.joined, g.own = nil, nil }

func (g *Graph) judge() *judge.Graph {
	if g.joined == nil {
		g.own = make(map[*Analyzer]*judge.Verdict, len(g.analyzers))
		var verdicts []*judge.Verdict
		for _, a := range g.analyzers {
			if g.own[a] = a.ownVerdict(); a.system.Now.Intervals > 0 {
				verdicts = append(verdicts, g.own[a])
			}
		}
		g.joined = judge.NewGraph(verdicts)
	}
	return g.joined
}

// analyzerOf returns the analyzer of the system that a verdict is on.
func (g *Graph) analyzerOf(v *judge.Verdict) *Analyzer { return g.bySystem[v.System().System] }

// ownVerdict returns the one on the system's own stations, for a report.
func (a *Analyzer) ownVerdict() *judge.Verdict {
	return judge.Judge(a.system, &a.learner.Knowledge, a.system.Latest(), a.system.Covered())
}

// verdict returns the one that reports give.
func (a *Analyzer) verdict() *judge.Verdict {
	if len(a.callees()) == 0 {
		return a.ownVerdict()
	}
	return a.graph.judge().Through(a.graph.own[a])
}

// callees returns the systems that it calls directly.
func (a *Analyzer) callees() (callees []*Analyzer) {
	for _, r := range a.system.Roles {
		if r != nil && a.graph.bySystem[r.Callee] != nil && r.Callee != a.system.System {
			callees = append(callees, a.graph.bySystem[r.Callee])
		}
	}
	return callees
}

// withDeclaredCalls adds to an interval the calls that config declares and no metric shows. Each takes the callee's own response time.
func (a *Analyzer) withDeclaredCalls(iv *derive.Interval) *derive.Interval {
	for _, call := range a.cfg.Calls {
		if !a.system.Selects(call.From) {
			continue
		}
		i := slices.IndexFunc(a.graph.analyzers, func(other *Analyzer) bool { return other != a && other.system.Selects(call.To) })
		if i >= 0 && !slices.ContainsFunc(iv.Calls, func(c derive.Call) bool { return c.System == a.graph.analyzers[i].system.System }) {
			iv = new(*iv)
			iv.Declare(a.graph.analyzers[i].system.System, call.Visits, a.graph.analyzers[i].response)
		}
	}
	return iv
}

// walk returns the systems that steps lead to from one, nearest first.
func (a *Analyzer) walk(step func(*Analyzer) []*Analyzer) []*Analyzer {
	found, seen := []*Analyzer{a}, map[*Analyzer]bool{a: true}
	for i := 0; i < len(found); i++ {
		for _, next := range step(found[i]) {
			if !seen[next] {
				found, seen[next] = append(found, next), true
			}
		}
	}
	return found[1:]
}

// callers returns the systems that call it directly.
func (a *Analyzer) callers() []*Analyzer {
	g := a.graph
	if g.callers == nil {
		g.callers = map[*Analyzer][]*Analyzer{}
		for _, caller := range g.analyzers {
			for _, callee := range caller.callees() {
				g.callers[callee] = append(g.callers[callee], caller)
			}
		}
	}
	return g.callers[a]
}

// frontDoors returns the names of the systems that reach this one and that nothing known calls, or of those that it limits as their node.
func (a *Analyzer) frontDoors() (names []string) {
	first := slices.Clip(a.callers())
	if !a.system.HasRequests() {
		for _, tenant := range a.graph.analyzers {
			if tenant.node != "" && a.isMachine(tenant.node) {
				first = append(first, tenant)
			}
		}
	}
	callers := func(callee *Analyzer) []*Analyzer {
		if callee == a {
			return first
		}
		return callee.callers()
	}
	for _, caller := range a.walk(callers) {
		if len(caller.callers()) == 0 {
			names = append(names, caller.system.Name)
		}
	}
	slices.Sort(names)
	return names
}

// fullCallee returns the last in a chain of systems near their knees that it reaches, or nil.
func (a *Analyzer) fullCallee() *Analyzer {
	g := a.graph
	if g.full == nil {
		g.findFull()
	}
	chain := []*Analyzer{a}
	for {
		next := g.full[chain[len(chain)-1]]
		i := slices.IndexFunc(next, func(callee *Analyzer) bool { return !slices.Contains(chain, callee) })
		switch {
		case i >= 0:
			chain = append(chain, next[i])
		case len(chain) > 1:
			return chain[len(chain)-1]
		default:
			return nil
		}
	}
}

// findFull goes once from the systems that are near their knees to all their callers. Each keeps two, since in a cycle one may be itself.
func (g *Graph) findFull() {
	type step struct{ at, full *Analyzer }
	var steps []step
	for _, a := range g.analyzers {
		if a.nearKnee {
			steps = append(steps, step{a, a})
		}
	}
	g.full = map[*Analyzer][]*Analyzer{}
	for i := 0; i < len(steps); i++ {
		for _, caller := range steps[i].at.callers() {
			if known := g.full[caller]; len(known) < 2 && !slices.Contains(known, steps[i].full) {
				g.full[caller], steps = append(known, steps[i].full), append(steps, step{caller, steps[i].full})
			}
		}
	}
}

// isVictim reports whether the system queues or fails because of a callee that is full, which then has the alert.
func (a *Analyzer) isVictim(v *judge.Verdict) bool {
	callees := a.callees()
	if len(callees) == 0 {
		return false
	}
	var usage running.Usage
	timed, calling := false, 0.0
	for _, r := range v.Roles {
		if r.Callee != nil {
			r.Instances[0].Over(v.Over, &usage)
			timed, calling = timed || usage.ResponseTime().IsKnown(), calling+usage.PerRequest(usage.Population()).Or(0)
		}
	}
	return (a.learner.WaitsForCallees(calling) || !timed || v.Overload.PastKnee()) && a.fullCallee() != nil
}

func limitingNode(v *judge.Verdict) (host string) {
	if first := v.Ceiling(); first != nil && first.OnNodes() {
		return first.Instance.Host
	}
	return ""
}

// isMachine reports whether the system is a host, and no service on it.
func (a *Analyzer) isMachine(host string) bool {
	return a.system.Workload == "" && !a.system.HasRequests() &&
		slices.ContainsFunc(a.system.Roles, func(r *running.Role) bool { return r != nil && r.Machine && r.Instances[0].Host == host })
}

// crowdedNode returns the node that limits this workload and another too, if it is near its knee. It then has the alert for them all.
func (a *Analyzer) crowdedNode() *Analyzer {
	if a.node == "" {
		return nil
	}
	all := a.graph.analyzers
	i := slices.IndexFunc(all, func(other *Analyzer) bool { return other.nearKnee && other.isMachine(a.node) })
	if i < 0 || !slices.ContainsFunc(all, func(other *Analyzer) bool { return other != a && other.node == a.node }) {
		return nil
	}
	return all[i]
}
