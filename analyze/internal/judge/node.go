package judge

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
)

// A node is the CPUs of the machines under a workload's pods. However busy its neighbours are, a pod gets the CPUs that it requests.
type node struct{ station }

func (n node) limit(v *Verdict) (Limit, bool) {
	demand, _ := v.ownCPU()
	l := v.limitOf(n, n.role, func(p Part, curve *learn.Curve) (Part, bool) {
		p, ok := v.extrapolate(p, curve)
		in, x := p.Instance, running.Throughput(&v.Over.Requests)
		if sure := in.Guaranteed / (demand * in.Share); demand > 0 && sure > p.Throughput {
			p.Basis, p.Throughput, p.Rank, p.Demand, p.Background = Extrapolated, sure, sure, demand*in.Share, max(0, p.Servers-in.Guaranteed)
			p.Reached, p.Used = min(max(p.Reached, x.Or(0)), sure), collect.Known(min(p.Used.Or(1), x.Or(math.NaN())/sure))
		}
		return p, ok
	})
	// Where new pods will run is not known, only that each will get what it requests.
	if demand > 0 {
		l.Scaled = max(l.Scaled, v.system.Placement().CPURequest*float64(len(v.system.Replicas))*v.growth()/demand)
	}
	return l, len(l.Parts) > 0
}

// OnNodes reports whether the limit is that of the machines under a workload's pods.
func (l *Limit) OnNodes() bool { return l.Scope() == running.Node }

func isNode(r *running.Role) bool { return r.Scope == running.Node }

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
		if !l.OnNodes() || l.Basis != Extrapolated {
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
	return slices.ContainsFunc(v.Limits, func(l Limit) bool { return l.Via == nil && l.OnNodes() && l.Instance.Host == host })
}

// Guarded reports whether a limit is that of nodes on which the pods use less than they request, so that no neighbour can take it from them.
func (v *Verdict) Guarded(l *Limit) bool {
	if !l.OnNodes() || l.Fullest.Instance == nil {
		return false
	}
	demand, _ := v.ownCPU()
	return demand > 0 && v.Throughput()*demand*l.Fullest.Instance.Share < learn.Full*l.Fullest.Instance.Guaranteed
}

// withoutNodes returns the factor by which a limit rises if it is that of nodes, and the first to give out are lost.
func (l *Limit) withoutNodes(isLost func(host string) bool) float64 {
	first, left := math.Inf(1), math.Inf(1)
	for _, p := range l.Parts {
		if first = min(first, p.Throughput); l.Scope() != running.Node || !isLost(p.Instance.Host) {
			left = min(left, p.Throughput)
		}
	}
	return collect.Known(left / first).Or(1)
}
