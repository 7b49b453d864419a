package analyze

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	// maxOrder is the most stations that a plan lists as they give out.
	maxOrder = 20
	// spareReplicas is the fewest that a workload is told to shrink to: one to serve while the other is replaced.
	spareReplicas = 2
	// Past mostGrowth times the load seen, nothing that was measured says anything.
	mostGrowth = 1000
)

// A planner holds one plan while it is made.
type planner struct {
	Plan
	goal     Goal
	graph    *Graph
	joined   *judge.Graph
	verdicts []*judge.Verdict
	// front is the system whose load the plan is for, or nil if it is for all.
	front *judge.Verdict
	// reached are the systems that front calls, as its report has them.
	reached []*judge.Reach
	sizes   []*judge.Size
	notes   notes
	// partial is set once the plan has left out something whose limit is not known.
	partial bool
	// spreads says where each sized system runs, for a goal that is to survive a node or a zone.
	spreads map[*judge.Size]spread
}

// Plan sizes the systems for a goal. An error says why they cannot be, and what would help.
func (g *Graph) Plan(goal Goal) (Plan, error) {
	if goal.DrainIn != 0 && goal.Survive != "" {
		return Plan{}, errors.New("a plan to drain a backlog sizes consumers, not pods, so it cannot allow for a loss; ask for one or the other")
	} else if goal.DrainIn != 0 {
		return g.planDrain(goal)
	}
	goal.Utilization = cmp.Or(goal.Utilization, replicaLoad)
	if err := goal.validate(); err != nil {
		return Plan{}, err
	}
	p := planner{goal: goal, graph: g, joined: g.judge()}
	p.Plan = Plan{Version: 1, Survive: goal.Survive, Utilization: collect.Known(goal.Utilization), Order: []Threshold{}, Blockers: []Blocker{}}
	if goal.ResponseTime > 0 {
		p.ResponseTime = collect.Known(goal.ResponseTime)
	}
	for _, a := range g.analyzers {
		if a.system.Now.Intervals > 0 {
			p.verdicts = append(p.verdicts, g.own[a])
		}
	}
	slices.SortFunc(p.verdicts, func(a, b *judge.Verdict) int { return cmp.Compare(a.System().Name, b.System().Name) })
	doors, err := p.doors()
	if err != nil {
		return Plan{}, err
	}
	if err := p.size(doors); err != nil {
		return Plan{}, err
	}
	p.respond(doors)
	if err := p.addSpares(); err != nil {
		return Plan{}, err
	}
	for _, s := range p.sizes {
		p.describe(s)
		p.findBlockers(s)
		p.findCaveats(s)
	}
	p.findNodeBlockers()
	slices.SortStableFunc(p.Workloads, func(a, b Workload) int { return cmp.Compare(b.LoadRatio.Or(0), a.LoadRatio.Or(0)) })
	slices.SortStableFunc(p.Order, func(a, b Threshold) int { return cmp.Compare(a.Growth.Or(0), b.Growth.Or(0)) })
	// A node gives out once, though several workloads run on it.
	nodes := map[string]bool{}
	p.Order = slices.DeleteFunc(p.Order, func(t Threshold) bool {
		listed := t.Kind == collect.CPU && t.Station != "cpu" && nodes[t.Station]
		nodes[t.Station] = true
		return listed
	})
	p.Order, p.Caveats = p.Order[:min(len(p.Order), maxOrder)], append([]collect.Note{}, p.notes...)
	sortCaveats(p.Caveats)
	p.Summary = p.summary()
	return p.Plan, nil
}

func (g Goal) validate() error {
	usable := func(x float64) bool { return x >= 0 && !math.IsInf(x, 0) }
	switch {
	case !usable(g.Throughput) || !usable(g.Growth) || (g.Throughput > 0) == (g.Growth > 0):
		return errors.New("a plan needs either a throughput or a growth factor, above 0")
	case !(g.Utilization > 0 && g.Utilization < 1):
		return errors.New("the utilization must be between 0 and 1, such as 0.8")
	case !slices.Contains([]Failure{"", ReplicaFailure, NodeFailure, ZoneFailure}, g.Survive):
		return fmt.Errorf("a plan can survive the loss of a replica, node or zone, not %q", units.Truncate(string(g.Survive), 30))
	case !usable(g.ResponseTime):
		return errors.New("the response time must be above 0")
	}
	return nil
}

// doors returns the systems at which the planned load enters.
func (p *planner) doors() ([]*judge.Verdict, error) {
	var counted, doors, named []*judge.Verdict
	for _, v := range p.verdicts {
		if v.System().Name == p.goal.System {
			return []*judge.Verdict{v}, nil
		}
		if v.System().Selects(p.goal.System) {
			named = append(named, v)
		}
		if v.Lack != judge.LacksCounter && p.joined.Peak(v) > 0 {
			if counted = append(counted, v); p.graph.analyzerOf(v).isFrontDoor() {
				doors = append(doors, v)
			}
		}
	}
	if len(doors) == 0 {
		doors = counted // they call each other in a ring
	}
	switch {
	case len(counted) == 0:
		return nil, errors.New("no requests were counted, so there is no load to plan from; add a service's metrics, an access log or a load test's results")
	case p.goal.System != "" && len(named) == 1:
		return named, nil
	case p.goal.System != "" && len(named) > 1:
		return nil, fmt.Errorf("%q could be %s; name one", p.goal.System, namesOf(named))
	case p.goal.System != "":
		return nil, fmt.Errorf("no system is named %q; the entry points are %s", p.goal.System, namesOf(doors))
	case p.goal.Throughput > 0 && len(doors) > 1:
		return nil, fmt.Errorf("load enters at %s; name the system that the throughput is for, or give a growth factor for all", namesOf(doors))
	}
	return doors, nil
}

func namesOf(verdicts []*judge.Verdict) string {
	names := make([]string, len(verdicts))
	for i, v := range verdicts {
		names[i] = v.System().Name
	}
	return listOf(names)
}

func (p *planner) size(doors []*judge.Verdict) error {
	growth := p.goal.Growth
	if p.goal.System != "" || p.goal.Throughput > 0 {
		p.front, p.reached = doors[0], p.joined.Through(doors[0]).Reached
		peak := p.joined.Peak(p.front)
		if peak == 0 {
			return fmt.Errorf("no requests of %s were counted, so there is no load to plan from", p.front.System().Name)
		}
		growth = cmp.Or(growth, p.goal.Throughput/peak)
		p.sizes = p.joined.SizeFrom(p.front, cmp.Or(p.goal.Throughput, growth*peak), p.goal.Utilization)
	} else {
		p.sizes = p.joined.SizeGrown(p.verdicts, growth, p.goal.Utilization)
	}
	if p.Growth = collect.Known(growth); growth > mostGrowth {
		return fmt.Errorf("that is %s times the highest load seen, and a plan goes up to %d times; measure at a higher load", units.Number(growth), mostGrowth)
	}
	if !slices.ContainsFunc(p.sizes, func(s *judge.Size) bool { return len(s.Limits()) > 0 }) {
		return fmt.Errorf("no capacity is known to plan from: %s", p.graph.analyzerOf(doors[0]).Report(false).Summary)
	}
	return nil
}

// respond meets the objectives and the goal's response time, and then describes the front doors.
func (p *planner) respond(doors []*judge.Verdict) {
	objectives := p.meetObjectives(doors)
	for _, door := range doors {
		if p.goal.ResponseTime == 0 {
			break
		}
		name := door.System().Name
		if !p.graph.analyzerOf(door).learner.Response.Calm.IsKnown() {
			p.notes.add("no-response-time", "%s's response time is not measured, so the plan covers only the time at its measured resources.", name)
		}
		if _, floor := p.joined.Respond(door, p.sizes, p.goal.ResponseTime); floor >= p.goal.ResponseTime && !math.IsInf(floor, 1) {
			p.block(name, "", "%s takes about %s with any number of replicas, which is over the goal of %s. Make each request do less work.",
				name, units.Seconds(floor), units.Seconds(p.goal.ResponseTime))
		}
	}
	for _, s := range p.sizes {
		if !slices.Contains(doors, s.Verdict) {
			continue
		}
		door := FrontDoor{System: s.System().Name, Peak: collect.Known(p.joined.Peak(s.Verdict)), Target: collect.Known(s.Load)}
		if v := p.joined.Through(s.Verdict); v.Lack == judge.LacksNothing {
			seconds, _ := p.joined.Respond(s.Verdict, p.sizes, 0)
			door.Capacity, door.ResponseTime = p.graph.analyzerOf(s.Verdict).capacity(v).MaxThroughput, collect.Known(seconds)
		}
		door.Objective = objectives[door.System]
		p.FrontDoors = append(p.FrontDoors, door)
	}
}

func (p *planner) describe(s *judge.Size) {
	system, covered := s.System(), s.System().Covered()
	if p.From.IsZero() || covered.From.Before(p.From) {
		p.From = covered.From.UTC()
	}
	if covered.To.After(p.To) {
		p.To = covered.To.UTC()
	}
	w := Workload{System: system.Name, Replicas: max(1, len(system.Replicas)), Peak: collect.Known(p.joined.Peak(s.Verdict)), Target: collect.Known(s.Load)}
	if most := system.Placement().Autoscaler.MaxReplicas; most > 0 {
		w.Most = collect.Known(float64(most))
	}
	if s.Each > 0 {
		low, high := s.Interval()
		low, high = judge.WholeReplicas(low), judge.WholeReplicas(high)
		low, high, w.Spare = low+p.spare(s, low), high+p.spare(s, high), s.Spare
		w.Needed, w.Low, w.High = collect.Known(judge.WholeReplicas(s.Replicas)), collect.Known(low), collect.Known(high)
		if w.Stateful = system.Stateful; !w.Stateful {
			w.Needed = collect.Known(s.Needed())
		}
		w.ReplicaCapacity, w.LoadRatio = collect.Known(s.Each), collect.Known(s.Load/(s.Each*float64(w.Replicas)))
		w.Oversized = max(high, spareReplicas) < float64(w.Replicas) && !w.Most.IsKnown() && !w.Stateful
	}
	if w.Object = objectOf(system); s.By != nil {
		w.Station = roleName(s.By)
	}
	p.Workloads = append(p.Workloads, w)
	// A limit is met at the calls that a request makes near today's capacity, as in the report, and not at those of the planned load.
	reach := *s.Reach
	if i := slices.IndexFunc(p.reached, func(r *judge.Reach) bool { return r.Verdict == s.Verdict }); i >= 0 {
		reach.Visits = p.reached[i].Visits
	}
	for _, l := range s.Limits() {
		t := Threshold{System: system.Name, Station: roleName(&l), Kind: l.Kind, Growth: collect.Known(reach.CallerThroughput(l.Throughput))}
		if p.front != nil {
			t.Throughput, t.Growth = t.Growth, t.Growth.Scale(1/p.joined.Peak(p.front))
		}
		p.Order = append(p.Order, t)
	}
}

// roleName names a limit's station where it does not matter in which replica it is.
func roleName(l *judge.Limit) string {
	if l.Role != nil && l.Scope() == running.EachReplica {
		return l.Role.Name
	}
	return l.Name
}

func (p *planner) summary() string {
	var b strings.Builder
	if growth := timesThePeak(p.Growth); p.front != nil {
		fmt.Fprintf(&b, "To serve %s at %s, %s, ", units.Rate(p.sizes[0].Load), p.front.System().Name, growth)
	} else {
		fmt.Fprintf(&b, "To serve %s, ", growth)
	}
	if p.Survive != "" {
		fmt.Fprintf(&b, "after the loss of any one %s, ", p.Survive)
	}
	b.WriteString(p.objectiveWords())
	var more, oversized []string
	for _, w := range p.Workloads {
		if needed := w.Needed.Or(0); needed > float64(w.Replicas) && !w.Stateful {
			more = append(more, fmt.Sprintf("%s from %d to %s", w.System, w.Replicas, units.Count(needed)))
		} else if w.Oversized {
			oversized = append(oversized, w.System)
		}
	}
	blocked := "one problem"
	if len(p.Blockers) > 1 {
		blocked = fmt.Sprintf("%d problems", len(p.Blockers))
	}
	switch {
	case len(more) > 0 && len(p.Blockers) > 0:
		fmt.Fprintf(&b, "raise the replicas of %s, and fix %s that more replicas will not.", listOf(more), blocked)
	case len(more) > 0:
		fmt.Fprintf(&b, "raise the replicas of %s.", listOf(more))
	case len(p.Blockers) > 0:
		fmt.Fprintf(&b, "fix %s that more replicas will not.", blocked)
	case p.partial:
		b.WriteString("nothing with a known limit needs more replicas, but something unmeasured may saturate first.")
	default:
		b.WriteString("no workload needs more replicas.")
	}
	if first := p.Order[0]; first.Growth.Or(0) < p.Growth.Or(0) {
		at := timesThePeak(first.Growth)
		if x, ok := first.Throughput.Get(); ok {
			at = units.Rate(x)
		}
		fmt.Fprintf(&b, " With today's replicas, the bottleneck is %s in %s, at about %s.", Gauge{Name: first.Station, Kind: first.Kind}.Subject(), first.System, at)
	}
	if len(oversized) > 0 {
		fmt.Fprintf(&b, " Fewer replicas would do for %s.", listOf(oversized))
	}
	return b.String()
}

func timesThePeak(growth collect.Value) string {
	if times := units.Number(growth.Or(0)); times != "1" {
		return times + " times the peak"
	}
	return "the peak"
}
