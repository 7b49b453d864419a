package analyze

import (
	"cmp"
	"maps"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/percentile"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// A plan aims this share under the objective, which is about the error of a percentile that has been measured well.
	objectiveMargin = 0.05
	// The search adds a share searchStep of a workload's replicas at a time, for at most searchRounds. With endless times as many, nothing waits.
	searchStep, searchRounds, endless = 0.05, 300, 1000
)

// A PlannedObjective is a front door's objective under a plan.
type PlannedObjective struct {
	// Quantile is unknown for an objective on the mean.
	Quantile collect.Value `json:"quantile"`
	Seconds  float64       `json:"seconds"`
	// Predicted is that quantile under the plan. It is unknown if a blocker leaves no steady state.
	Predicted collect.Value `json:"predicted"`
	Met       bool          `json:"met"`
}

// String returns it in words: "p99 under 300 ms".
func (o *PlannedObjective) String() string {
	return latency.Objective{Quantile: o.Quantile.Or(latency.Mean), Seconds: o.Seconds}.String()
}

// replicaCounts is the replicas of the workloads that a search may change.
type replicaCounts map[*judge.Size]float64

// meetObjectives adds the fewest replicas with which each front door keeps its objective, and returns the outcomes by system.
func (p *planner) meetObjectives(doors []*judge.Verdict) map[string]*PlannedObjective {
	outcomes := map[string]*PlannedObjective{}
	for _, door := range doors {
		a := p.graph.analyzerOf(door)
		goal := a.objective()
		if !goal.IsSet() {
			continue
		}
		predict, counts := p.predictor(a, door)
		if predict == nil {
			p.notes.add("objective-unplanned", "The plan ignores the objective of %s (%s): it lacks a capacity or enough response times. "+
				"Give a histogram or a log with at least %s requests below saturation.", a.system.Name, goal, units.Count(percentile.RequestsNeeded(goal.Quantile)))
			continue
		}
		most := maps.Clone(counts)
		for s := range most {
			most[s] *= endless
		}
		switch floor := predict(most); {
		case math.IsInf(floor, 1): // what saturates is a blocker already
		case floor >= goal.Seconds:
			p.block(a.system.Name, "", "With any number of replicas, the %s of %s is about %s, which misses the objective of %s. "+
				"Make each request do less work, or use larger resources.", goal.Name(), a.system.Name, units.Seconds(floor), units.Seconds(goal.Seconds))
		default:
			p.searchReplicas(counts, predict, max(goal.Seconds*(1-objectiveMargin), (goal.Seconds+floor)/2))
			p.joined.AtLeast(p.sizes, counts)
		}
		predicted := collect.Known(predict(counts))
		outcomes[a.system.Name] = &PlannedObjective{newObjective(goal).Quantile, goal.Seconds, predicted, predicted.Or(math.Inf(1)) <= goal.Seconds}
	}
	return outcomes
}

// predictor returns a function that gives the quantile of a front door's objective at its planned load, and the replicas that
// the plan has so far for the workloads that bear on it. The function is nil if that cannot be predicted.
func (p *planner) predictor(a *Analyzer, door *judge.Verdict) (func(replicaCounts) float64, replicaCounts) {
	sizeOf := map[*judge.Verdict]*judge.Size{}
	for _, s := range p.sizes {
		sizeOf[s.Verdict] = s
	}
	model, limits := a.latencyModel(p.joined.Through(door))
	if len(limits) == 0 || model == nil || sizeOf[door] == nil || !a.canJudge(a.objective()) {
		return nil, nil
	}
	resized, load, counts := model.Resized(a.objective()), sizeOf[door].Load, replicaCounts{}
	if resized == nil {
		return nil, nil
	}
	owners := make([]*judge.Size, len(limits))
	for i, l := range limits {
		if owners[i] = sizeOf[door]; l.Via != nil {
			owners[i] = sizeOf[l.Via.Verdict]
		}
		if s := owners[i]; s != nil && s.Grows(l) {
			counts[s] = s.Needed()
		}
	}
	return func(counts replicaCounts) float64 {
		return resized(load, func(i int, station *percentile.Station) {
			l, s, growth := limits[i], owners[i], 1.0
			switch {
			case s == nil:
				return
			case s.Grows(l):
				growth = counts[s] / float64(max(1, len(s.System().Replicas)))
			case l.OnNodes(): // it is not known which nodes will run the pods, so they are taken to stay as full
				growth = max(1, s.Load/p.joined.Peak(s.Verdict))
			}
			if via := l.Via; via != nil {
				// The background of a callee's station holds its other callers, whose load is planned and spread too.
				each := station.Demand / via.Visits / station.Copies
				station.Background = max(0, station.Background-via.Other*each) + max(0, s.Load-via.Visits*load)*each/growth
			}
			station.Copies *= growth
		})
	}, counts
}

// searchReplicas raises counts, each where that saves most time, until a prediction is within a target. It then takes back what is not needed.
func (p *planner) searchReplicas(counts replicaCounts, predict func(replicaCounts) float64, target float64) {
	least := maps.Clone(counts)
	sizes := slices.DeleteFunc(slices.Clone(p.sizes), func(s *judge.Size) bool { return counts[s] == 0 })
	step := func(s *judge.Size) float64 { return math.Ceil(counts[s] * searchStep) }
	with := func(s *judge.Size, more float64) float64 {
		counts[s] += more
		defer func() { counts[s] -= more }()
		return predict(counts)
	}
	saved := map[*judge.Size]float64{}
	for round, now := 0, predict(counts); round < searchRounds && now > target; round, now = round+1, predict(counts) {
		for _, s := range sizes {
			if saved[s] = (now - with(s, step(s))) / step(s); math.IsInf(now, 1) {
				saved[s] = 1 // several may be full at once
			}
		}
		// Taking all that save nearly as much as the best keeps the rounds few, however many workloads there are.
		slices.SortStableFunc(sizes, func(a, b *judge.Size) int { return cmp.Compare(saved[b], saved[a]) })
		for i, s := range sizes {
			if i == 0 || saved[s] >= saved[sizes[0]]/2 {
				counts[s] += step(s)
			}
		}
	}
	for _, s := range slices.Backward(sizes) {
		for fewer := counts[s] - least[s]; fewer >= 1; fewer = min(math.Floor(fewer/2), counts[s]-least[s]) {
			for counts[s]-fewer >= least[s] && with(s, -fewer) <= target {
				counts[s] -= fewer
			}
		}
	}
}

// objectiveWords is the part of a plan's summary that names the objective that it meets.
func (p *planner) objectiveWords() string {
	var words []string
	for _, door := range p.FrontDoors {
		if o := door.Objective; o != nil && !slices.Contains(words, o.String()) {
			words = append(words, o.String())
		}
	}
	switch len(words) {
	case 0:
		return ""
	case 1:
		return "with " + words[0] + ", "
	}
	return "within each objective, "
}
