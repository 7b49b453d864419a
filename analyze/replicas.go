package analyze

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

const (
	// A replica is unbalanced when its load is off the median by a factor of lopsided, and by more than chance.
	lopsided = 1.25
	// replicaLoad is the share of their capacity at which replicas are counted.
	replicaLoad = 0.8
)

func (a *Analyzer) replicas(v *verdict) *Replicas {
	covered := a.covered()
	if len(covered.replicas) < 2 && !a.system.Target.IsKnown() {
		return nil
	}
	counts, total := make([]float64, len(covered.replicas)), 0.0
	for i, r := range covered.replicas {
		counts[i] = r.Completions
		total += r.Completions
	}
	slices.Sort(counts)
	out := &Replicas{Members: []Replica{}, Target: a.system.Target.Else(v.capacity.Throughput)}
	for _, r := range covered.replicas {
		median := (counts[(len(counts)-1)/2] + counts[len(counts)/2]) / 2
		off := r.Completions > lopsided*median || lopsided*r.Completions < median
		out.Members = append(out.Members, Replica{
			Name: r.Name, Throughput: collect.Known(r.Completions / covered.requests.Duration()),
			Share: collect.Known(r.Completions / total), Unbalanced: off && math.Abs(r.Completions-median) > 4*math.Sqrt(median),
		})
	}
	slices.SortFunc(out.Members, func(a, b Replica) int { return cmp.Compare(a.Name, b.Name) })
	if each, ok := replicaCapacity(v); ok {
		out.Needed = collect.Known(max(1, math.Ceil(out.Target.Or(math.NaN())/(replicaLoad*each))))
	}
	return out
}

// replicaCapacity returns the median throughput that one replica can carry by its own stations.
func replicaCapacity(v *verdict) (float64, bool) {
	byHost := map[string]float64{}
	for i := range v.limits {
		if l := &v.limits[i]; v.lack == lacksNothing && l.known() && l.station != nil && !l.station.tier {
			own := l.throughput * l.station.share
			byHost[l.station.Host] = min(own, cmp.Or(byHost[l.station.Host], own))
		}
	}
	var each []float64
	for _, x := range byHost {
		each = append(each, x)
	}
	if len(each) == 0 {
		return 0, false
	}
	slices.Sort(each)
	return each[(len(each)-1)/2], true
}
