package judge

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/running"
)

// autoscalerSlack is how far past its target Kubernetes lets the load go before it adds a replica.
const autoscalerSlack = 1.1

// ownCPU returns the CPU seconds that one request costs in its replica's own containers or processes, and
// the CPUs that one replica uses besides.
func (v *Verdict) ownCPU() (demand, background float64) {
	var groups, processes struct{ demand, background float64 }
	for _, r := range v.Roles {
		sum := &processes
		if r.Group {
			sum = &groups
		}
		if c := v.known.Curve(r); c != nil && !c.Unrelated && r.ServiceCounter && r.Scope != running.Tier {
			sum.demand, sum.background = sum.demand+c.Demand(&v.Mix)*r.Reach(), sum.background+c.Background
		}
	}
	if groups.demand > 0 {
		return groups.demand, groups.background
	}
	return processes.demand, processes.background
}

// scales reports whether the system has an autoscaler that is able to add replicas.
func scales(s *running.System) bool {
	a := s.Placement().Autoscaler
	return a.MaxReplicas > 0 && !a.Inactive && !a.Pending
}

// growth returns how many times its present replicas the autoscaler may give the system, or 1.
func (v *Verdict) growth() float64 {
	if !scales(v.system) {
		return 1
	}
	return max(1, float64(v.system.Placement().Autoscaler.MaxReplicas)/float64(max(1, len(v.system.Replicas))))
}

// Scaled returns the limit that gives out first with every autoscaler at its maximum, or nil if there is no autoscaler.
func (v *Verdict) Scaled() (first *Limit) {
	if !scales(v.system) && !slices.ContainsFunc(v.Reached, func(r *Reach) bool { return scales(r.system) }) {
		return nil
	}
	for i := range v.Limits {
		if l := &v.Limits[i]; v.Lack == LacksNothing && l.Known() && (first == nil || l.Scaled < first.Scaled) {
			first = l
		}
	}
	return first
}

// LateAutoscaler reports whether the system's autoscaler goes by CPU alone, and would add no replica before the system
// gives out. It returns the CPUs that a replica uses then, and the target.
func (v *Verdict) LateAutoscaler() (atCapacity, target float64, late bool) {
	scaler := v.system.Placement().Autoscaler
	i := slices.IndexFunc(v.Limits, func(l Limit) bool { return l.Via == nil && l.Known() })
	demand, background := v.ownCPU()
	if !scales(v.system) || scaler.CPUTarget == 0 || scaler.OtherMetrics || v.Lack != LacksNothing || i < 0 || demand == 0 {
		return 0, 0, false
	}
	l := &v.Limits[i]
	atCapacity = background + l.Throughput*demand/float64(len(v.system.Replicas))
	if l.Role != nil && l.Role.Group {
		atCapacity *= l.Demand / (l.curve.Demand(&v.Mix) * l.Instance.Share)
	}
	return atCapacity, scaler.CPUTarget, atCapacity < autoscalerSlack*scaler.CPUTarget && l.Scaled > l.Throughput
}

// ReplicaCapacity returns the throughput that a typical replica can carry by its own stations, and the limit that sets it.
// A pod with no limit of its own counts as much as it requests, and has no such limit. It is 0 if nothing tells.
func (v *Verdict) ReplicaCapacity() (each float64, by *Limit) { return v.replicaCapacity(v.Limits) }

func (v *Verdict) replicaCapacity(limits []Limit) (each float64, by *Limit) {
	for i := range limits {
		l := &limits[i]
		if v.Lack != LacksNothing || !l.Known() || l.Via != nil || !l.InEachReplica() {
			continue
		}
		if typical := l.typical(); by == nil || typical < each {
			each, by = typical, l
		}
	}
	if demand, _ := v.ownCPU(); by == nil && demand > 0 && v.Lack == LacksNothing {
		return v.system.Placement().CPURequest / demand, nil
	}
	return each, by
}

// InEachReplica reports whether each replica has the resource to itself, so that a new one brings more.
func (l *Limit) InEachReplica() bool {
	return l.Scope() == running.EachReplica || l.Scope() == running.Single
}

// typical returns the requests a second at which the median instance gives out, of those that reach it.
func (l *Limit) typical() float64 {
	if l.Role == nil {
		return l.Throughput / l.Servers // a bound has a server for each replica
	}
	parts := make([]float64, len(l.Parts))
	for j, p := range l.Parts {
		parts[j] = p.Throughput * p.Instance.Share
	}
	slices.Sort(parts)
	return parts[(len(parts)-1)/2]
}

// Without returns the capacity once some machines are lost, with a share of each system's requests, and the system that then limits it.
func (v *Verdict) Without(lost map[*running.System]float64, isLost func(host string) bool) (throughput float64, system string) {
	throughput = math.Inf(1)
	for i := range v.Limits {
		l := &v.Limits[i]
		via := cmp.Or(l.Via, &Reach{Verdict: v, Visits: 1})
		own := l.Throughput*via.Visits + via.Other
		if l.Scope().Replicated() {
			own *= (1 - lost[via.system]) * l.withoutNodes(isLost)
		}
		if left := via.CallerThroughput(own); l.Known() && left < throughput {
			throughput, system = left, via.system.Name
		}
	}
	return throughput, system
}
