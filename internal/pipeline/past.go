package pipeline

import (
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
	"github.com/oplawd/oplawd/internal/forecast"
)

// AddPast gives each system the weeks of load that a source has summed up, if it has. Call it after the source's last sample.
func (p *Pipeline) AddPast(source collect.Source) {
	surveyed, ok := source.(interface{ Past() []*forecast.Past })
	if !ok {
		return
	}
	byJob := map[string][]*forecast.Past{}
	for _, past := range surveyed.Past() {
		byJob[past.Job] = append(byJob[past.Job], past)
	}
	for s, state := range p.systems {
		var own []*forecast.Past
		for _, target := range s.Sources() {
			if past := pastOf(target, byJob[target.Label("job")]); past != nil && !slices.Contains(own, past) {
				own = append(own, past)
			}
		}
		state.analyzer.AddPast(own)
	}
}

// pastOf returns the sum, of those of its job, that holds a target's requests. Of the workloads that its pod may be named for, that is the longest.
func pastOf(target *derive.Source, ofJob []*forecast.Past) (best *forecast.Past) {
	for _, past := range ofJob {
		here := past.Cluster == target.Label("cluster") && past.Namespace == target.Label("namespace")
		named := past.Workload == "" || strings.HasPrefix(target.Label("pod"), past.Workload+"-")
		if here && named && (best == nil || len(past.Workload) > len(best.Workload)) {
			best = past
		}
	}
	return best
}

// PlanAt sizes the systems for their outlook at a time.
func (p *Pipeline) PlanAt(goal analyze.Goal, at time.Time) (analyze.Plan, error) {
	return p.graph.PlanAt(goal, at)
}
