package analyze

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
)

const (
	// A replica is unbalanced when its load is off the median by a factor of unbalancedFactor, and by unbalancedScore standard errors.
	unbalancedFactor = 1.25
	unbalancedScore  = 4
	// replicaLoad is the share of their capacity at which replicas are counted.
	replicaLoad = 0.8
)

func (a *Analyzer) replicas(v *judge.Verdict) *Replicas {
	members := a.system.Replicas
	if len(members) < 2 && !a.system.Target.IsKnown() && a.system.Workload == "" {
		return nil
	}
	out := &Replicas{Members: []Replica{}, Target: a.system.Target.Else(running.Throughput(&v.Over.Requests))}
	if most := a.system.Placement().Autoscaler.MaxReplicas; most > 0 {
		out.Most = collect.Known(float64(most))
	}
	if each, _ := v.ReplicaCapacity(); each > 0 {
		out.Needed = collect.Known(max(1, math.Ceil(out.Target.Or(math.NaN())/(replicaLoad*each))))
	}
	// A replica's weight is what it served over an even share of the time that it ran.
	served, weights, total := make([]running.Served, len(members)), make([]float64, len(members)), 0.0
	for i, r := range members {
		served[i], weights[i] = r.Over(a.system.Covered()), 1
		if served[i].Even > 0 {
			weights[i] = served[i].Completions / served[i].Even
		}
		total += weights[i]
	}
	if len(members) == 0 {
		return out
	}
	sorted := slices.Sorted(slices.Values(weights))
	median := (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
	for i, r := range members {
		off, usual := weights[i] > unbalancedFactor*median || unbalancedFactor*weights[i] < median, median*served[i].Even
		out.Members = append(out.Members, Replica{
			Name: r.Name, Throughput: collect.Known(served[i].Completions / served[i].Seconds), Share: collect.Known(weights[i] / total),
			Unbalanced: off && math.Abs(served[i].Completions-usual) > unbalancedScore*math.Sqrt(usual),
		})
	}
	slices.SortFunc(out.Members, func(a, b Replica) int { return cmp.Compare(a.Name, b.Name) })
	return out
}
