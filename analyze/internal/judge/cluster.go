package judge

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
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
		if c := v.known.Curve(r); c != nil && !c.Unrelated && r.ServiceCounter && !r.Tier {
			sum.demand, sum.background = sum.demand+c.Demand(&v.Mix)*r.Reach(), sum.background+c.Background
		}
	}
	if groups.demand > 0 {
		return groups.demand, groups.background
	}
	return processes.demand, processes.background
}

// guarantee raises a node's limit to what the pods on it can do with the CPUs that they request, however busy their neighbours are.
func (v *Verdict) guarantee(p Part) Part {
	in := p.Instance
	if !in.Role.Node || in.Guaranteed == 0 {
		return p
	}
	demand, _ := v.ownCPU()
	if sure := in.Guaranteed / (demand * in.Share); demand > 0 && sure > p.Throughput {
		x := running.Throughput(&v.Over.Requests)
		p.Basis, p.Throughput, p.Rank, p.Demand, p.Background = Extrapolated, sure, sure, demand*in.Share, max(0, p.Servers-in.Guaranteed)
		p.Reached, p.Used = min(max(p.Reached, x.Or(0)), sure), collect.Known(min(p.Used.Or(1), x.Or(math.NaN())/sure))
	}
	return p
}

// These are judgements.
const (
	// Requests cost a node up to mostOnNode times their containers' CPU time, with its kernel, network and agents.
	mostOnNode = 2
	// A fit that says more is half believed after coincidence seconds.
	coincidence = 1800
)

// withoutNeighbours returns a front door's verdict with less demand at its nodes, where that is more than its containers and its callees' explain.
// The rest may be a neighbour's work that happened to move with the load, which the fit cannot tell until it has seen more.
func (v *Verdict) withoutNeighbours(reached []*Reach) *Verdict {
	own, _ := v.ownCPU()
	if own == 0 || v.Lack != LacksNothing {
		return v
	}
	for _, r := range reached {
		demand, _ := r.ownCPU()
		own += r.Visits * demand
	}
	restated := *v
	restated.Limits = slices.Clone(v.Limits)
	for i := range restated.Limits {
		l := &restated.Limits[i]
		if l.Role == nil || !l.Role.Node || l.Basis != Extrapolated {
			continue
		}
		restate := func(p Part) Part {
			// What has been carried stays as it is, and the room above it goes further.
			factor := math.Pow(min(1, mostOnNode*own*p.Instance.Share/p.Demand), coincidence/(coincidence+v.known.Seconds))
			p.Throughput = p.Reached + (p.Throughput-p.Reached)/factor
			p.Rank, p.Demand = p.Throughput, (p.Servers-p.Background)/p.Throughput
			return p
		}
		l.Part, l.Parts = restate(l.Part), slices.Clone(l.Parts)
		for j := range l.Parts {
			l.Parts[j] = restate(l.Parts[j])
		}
		l.Scaled = max(l.Scaled, l.Throughput)
	}
	if restated.Limits[0].Throughput != v.Limits[0].Throughput {
		slices.SortStableFunc(restated.Limits, byRank)
	}
	return &restated
}

// hasNode reports whether one of the verdict's own limits is that of a node, which then covers its callees' work there.
func (v *Verdict) hasNode(host string) bool {
	return slices.ContainsFunc(v.Limits, func(l Limit) bool { return l.Via == nil && l.Role != nil && l.Role.Node && l.Instance.Host == host })
}

// Guarded reports whether a limit is that of nodes on which the pods use less than they request, so that no neighbour can take it from them.
func (v *Verdict) Guarded(l *Limit) bool {
	if l.Role == nil || !l.Role.Node || l.Fullest.Instance == nil {
		return false
	}
	demand, _ := v.ownCPU()
	return demand > 0 && v.Throughput()*demand*l.Fullest.Instance.Share < learn.Full*l.Fullest.Instance.Guaranteed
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

// scale returns a role's limit with the autoscaler at its maximum.
func (v *Verdict) scale(l *Limit) float64 {
	switch {
	case l.Kind == collect.Memory:
		return l.Throughput * v.growth()
	case l.Role == nil || !l.Role.Replicated:
		return l.Throughput
	case !l.Role.Node:
		return l.Throughput * v.growth()
	}
	// Where new pods will run is not known, only that each will get what it requests.
	demand, _ := v.ownCPU()
	if requested := v.system.Placement().CPURequest * float64(len(v.system.Replicas)) * v.growth(); requested > 0 && demand > 0 {
		return max(l.Throughput, requested/demand)
	}
	return l.Throughput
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
	return l.Kind == collect.Memory || l.Role != nil && !l.Role.Tier && !l.Role.Node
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
		if l.Kind == collect.Memory {
			own *= 1 - lost[via.system]
		} else if l.Role != nil && l.Role.Replicated {
			own *= (1 - lost[via.system]) * l.withoutNodes(isLost)
		}
		if left := via.CallerThroughput(own); l.Known() && left < throughput {
			throughput, system = left, via.system.Name
		}
	}
	return throughput, system
}

// withoutNodes returns the factor by which a limit rises if it is that of nodes, and the first to give out are lost.
func (l *Limit) withoutNodes(isLost func(host string) bool) float64 {
	first, left := math.Inf(1), math.Inf(1)
	for _, p := range l.Parts {
		if first = min(first, p.Throughput); !l.Role.Node || !isLost(p.Instance.Host) {
			left = min(left, p.Throughput)
		}
	}
	return collect.Known(left / first).Or(1)
}

func isNode(r *running.Role) bool { return r.Node }

// busy returns an instance's busy servers in the stretch being judged.
func (v *Verdict) busy(in *running.Instance) float64 {
	var usage running.Usage
	in.Over(v.Over, &usage)
	return usage.Rate(collect.Busy).Or(0)
}
