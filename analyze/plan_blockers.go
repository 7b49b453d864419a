package analyze

import (
	"fmt"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

func (p *planner) block(system, station, format string, args ...any) {
	p.Blockers = append(p.Blockers, Blocker{system, station, fmt.Sprintf(format, args...)})
}

// leaveOut notes something whose limit the plan does not know.
func (p *planner) leaveOut(code, format string, args ...any) {
	p.partial = true
	p.notes.add(code, format, args...)
}

// findBlockers finds what more replicas of one system will not fix.
func (p *planner) findBlockers(s *judge.Size) {
	name, placement := s.System().Name, s.System().Placement()
	for _, l := range s.Limits() {
		if s.Grows(&l) || l.OnNodes() || s.Load <= p.goal.Utilization*l.Throughput {
			continue
		}
		cure := "All replicas share it, so make it larger."
		switch {
		case l.Kind == collect.Memory:
			cure = "Raise its memory limit."
		case l.Role == nil:
			cure = "Replicas may or may not help: find it and measure it first."
		case l.Scope() != running.Tier:
			cure = "It holds state, so a new replica would not help: make it larger, shard it, or send it less."
			if !s.System().Stateful {
				cure = "It counts no requests of its own, so its replicas cannot be sized."
			}
		}
		p.block(name, roleName(&l), "%s would get %s, which is %s of what %s allows. %s",
			name, units.Rate(s.Load), units.Percent(s.Load/l.Throughput), Gauge{Name: roleName(&l), Kind: l.Kind}.Subject(), cure)
	}
	if most := placement.Autoscaler.MaxReplicas; most > 0 && s.Needed() > float64(most) {
		p.block(name, "autoscaler", "%s needs %s replicas, and its autoscaler stops at %d: raise maxReplicas.", name, units.Count(s.Needed()), most)
	}
	if why := whyStalled(placement.Autoscaler); why != "" && s.Needed() > float64(len(s.System().Replicas)) {
		p.notes.add("autoscaler-stalled", "%s's autoscaler will not add the replicas by itself: %s.", name, why)
	}
	if s.System().Stateful {
		p.findConnectionBlocker(s, func(r *running.Role) bool { return r.Scope != running.Tier })
	}
	p.findConnectionBlocker(s, func(r *running.Role) bool { return r.Scope == running.Tier })
}

// smallestPool returns the pool with the fewest servers among some of a system's, and their number in one instance.
func smallestPool(v *judge.Verdict, among func(*running.Role) bool) (pool *running.Role, servers float64) {
	for _, r := range v.Roles {
		if m, ok := r.Instances[0].Servers.Get(); ok && r.Holds && !r.Optional && among(r) && (pool == nil || m < servers) {
			pool, servers = r, m
		}
	}
	return pool, servers
}

// findConnectionBlocker checks a database's connections against the pools of those that use it, which multiply with their replicas.
// No metric says which of a caller's pools holds them, so its smallest is taken.
func (p *planner) findConnectionBlocker(s *judge.Size, among func(*running.Role) bool) {
	accepting, most := smallestPool(s.Verdict, among)
	if accepting == nil {
		return
	}
	var opened, added float64
	var users []string
	for _, v := range p.verdicts {
		a := p.graph.analyzerOf(v)
		if accepting.Scope == running.Tier && v != s.Verdict || accepting.Scope != running.Tier && !slices.Contains(a.callees(), p.graph.analyzerOf(s.Verdict)) {
			continue
		}
		now := float64(len(v.System().Replicas))
		replicas := now
		if i := slices.IndexFunc(p.sizes, func(s *judge.Size) bool { return s.Verdict == v }); i >= 0 {
			replicas = max(now, p.sizes[i].Needed())
		}
		if pool, each := smallestPool(v, func(r *running.Role) bool { return r.Scope != running.Tier }); pool != nil {
			opened, added = opened+replicas*each, added+replicas-now
			users = append(users, fmt.Sprintf("%s × %s in %s", units.Count(replicas), units.Count(each), v.System().Name))
		}
	}
	if added > 0 && opened > most*float64(len(accepting.Instances)) {
		p.block(s.System().Name, accepting.Name, "The new replicas could open %s connections (%s), but %s in %s allows %s. Shrink the pools, add a pooler, or raise that limit.",
			units.Count(opened), listOf(users), accepting.Name, s.System().Name, units.Count(most*float64(len(accepting.Instances))))
	}
}

func (p *planner) findCaveats(s *judge.Size) {
	a, name := p.graph.analyzerOf(s.Verdict), s.System().Name
	switch {
	case s.Each == 0 && len(s.Limits()) == 0:
		p.leaveOut("not-sized", "%s would get %s. It is not sized, because none of its own resources has a known limit.", name, units.Rate(s.Load))
	case s.Each == 0 && s.Lack == judge.LacksNothing:
		p.notes.add("not-sized", "%s has no CPU limit or request, so only the resources that its replicas share were checked.", name)
	case s.By == nil && s.Each > 0:
		p.notes.add("sized-by-request", "%s has no CPU limit, so it was sized to stay within its CPU request. A larger request would work as well as more pods.", name)
	}
	if s.Lack == judge.LacksNothing && !s.Verdict.Limits[0].Known() {
		p.leaveOut("lower-bound", "The limit of %s in %s is unknown, so the plan leaves it out.", subject(&s.Verdict.Limits[0]), name)
	}
	if short := a.shortage(); short != nil && !short.Easing {
		p.notes.add("low-memory", "%s is short of memory, and the plan does not fix that. %s", name, short.Message)
	}
	unmeasured := false
	for _, call := range a.describeCalls(s.Verdict) {
		if !a.measures(call.System) {
			unmeasured = true
			p.leaveOut("unmeasured-callee", "%s would make %s calls to %s, which is not measured. Check that it can take them.",
				name, units.Rate(call.Visits.Scale(s.Load).Or(0)), call.System)
		}
	}
	if v := p.joined.Through(s.Verdict); v.OnlyCeiling() && !unmeasured {
		p.leaveOut("unmeasured-time", "%s spends %s of its time in something unmeasured, which may saturate first.", name, units.Percent(v.UnmeasuredShare()))
	}
	if r := a.replicas(s.Verdict); r != nil && slices.ContainsFunc(r.Members, func(m Replica) bool { return m.Unbalanced }) {
		p.notes.add("unbalanced-replicas", "The plan assumes even load, but %s's replicas are unevenly loaded.", name)
	}
}
