package judge

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/prior"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
)

// mostRounds bounds the search for the replicas that meet a response time, in which a workload grows by roundStep at a time.
const mostRounds, roundStep = 300, 0.05

// A Size is what one system needs to carry a planned load.
type Size struct {
	// Reach gives its load at any scale of the plan's: Other + Visits·scale.
	*Reach
	// Load is its requests a second at the planned scale.
	Load float64
	// Each is what one replica can carry, or 0 if nothing tells, and By the limit that sets that, if one does.
	Each float64
	By   *Limit
	// Replicas is the number that carry the load, before rounding up.
	Replicas float64
	// Spare is the whole number that come on top, to outlast a loss.
	Spare float64

	utilization float64
	// ofVisits is the doubt about Load, and least the replicas that a response time asks for.
	ofVisits prior.Spread
	least    float64
	// limits are those that are known, in its own requests. Those of pools are as they will be under the plan.
	limits []Limit
}

// Peak returns the highest load that the system is known to have had: its own count, or else its callers'.
func (g *Graph) Peak(v *Verdict) float64 {
	if v.Lack == LacksCounter {
		return g.Called(v)
	}
	return max(v.known.Peak(), v.Throughput())
}

// SizeFrom sizes a system for a throughput, which is the scale, and all that it reaches for the calls that follow.
func (g *Graph) SizeFrom(front *Verdict, throughput, utilization float64) []*Size {
	distance := stats.Clamp(math.Log(throughput/g.Peak(front)), 0, mostDistance)
	sizes := []*Size{size(&Reach{Verdict: front, Visits: 1}, throughput, utilization, prior.Spread{})}
	for _, r := range g.Reach(front, distance) {
		if r.shared { // other front doors are taken at their peak, whatever the hour is now
			r.Other = max(r.Other, g.Peak(r.Verdict)-r.Visits*g.Peak(front))
		}
		sizes = append(sizes, size(r, throughput, utilization, r.visitsSpread(distance)))
	}
	return g.settle(sizes)
}

// SizeGrown sizes every system that has had load for a factor of its peak, which is the scale.
func (g *Graph) SizeGrown(verdicts []*Verdict, factor, utilization float64) (sizes []*Size) {
	for _, v := range verdicts {
		if g.Peak(v) > 0 {
			sizes = append(sizes, size(&Reach{Verdict: v, Visits: g.Peak(v), called: g.Called(v)}, factor, utilization, prior.Spread{}))
		}
	}
	return g.settle(sizes)
}

func size(r *Reach, scale, utilization float64, ofVisits prior.Spread) *Size {
	s := &Size{Reach: r, Load: r.Other + r.Visits*scale, utilization: utilization, ofVisits: ofVisits, limits: r.limits()}
	s.count()
	return s
}

// count finds the replicas from the limits.
func (s *Size) count() {
	if s.Each, s.By = s.replicaCapacity(s.limits); s.Each > 0 {
		s.Replicas = s.Load / (s.utilization * s.Each)
	}
}

// settle sizes callees before their callers, since a pool that is held through calls must hold their waits under the plan too.
func (g *Graph) settle(sizes []*Size) []*Size {
	bySystem, waits := map[*Verdict]*Size{}, map[*Verdict]float64{}
	for _, s := range sizes {
		bySystem[s.Verdict] = s
	}
	var visit func(s *Size) float64
	visit = func(s *Size) float64 {
		if _, seen := waits[s.Verdict]; !seen {
			waits[s.Verdict] = 0 // a call that comes back adds no more
			inCalls := 0.0
			for _, e := range g.calls[s.Verdict] {
				// A callee with no steady state is a blocker, and its callers are sized for when that is cured.
				if callee := bySystem[e.to]; callee != nil && !math.IsInf(visit(callee), 1) {
					inCalls += e.visits * visit(callee)
				}
			}
			s.holdThrough(inCalls)
			waits[s.Verdict] = inCalls + s.wait(s.Needed())
		}
		return waits[s.Verdict]
	}
	for _, s := range sizes {
		visit(s)
	}
	return sizes
}

// holdThrough restates the pools that are held through calls, for when those wait so many seconds in all.
func (s *Size) holdThrough(inCalls float64) {
	for i, l := range s.limits {
		if !l.Holds() || l.Scope() == running.Tier || !s.heldThroughCalls(l.curve.Demand(&s.Mix)) {
			continue
		}
		hold := min(l.curve.Demand(&s.Mix), s.known.Response.Calm.Or(math.Inf(1))) + inCalls
		l.Parts = slices.Clone(l.Parts)
		for j := range l.Parts {
			p := &l.Parts[j]
			p.Throughput, p.Background = p.Servers/(hold*p.Instance.Share), 0
		}
		s.limits[i].Parts, s.limits[i].Background = l.Parts, 0
	}
	s.count()
}

// Interval returns the 5% and 95% quantiles of Replicas.
func (s *Size) Interval() (low, high float64) {
	// Each limit's doubts carry over to one replica's part of it. Pods that are sized by their request have their node's.
	var doubts []Distribution
	for _, l := range s.limits {
		if s.By == nil && !l.OnNodes() || s.By != nil && !l.InEachReplica() {
			continue
		}
		d := l.distribution(s.Verdict, &l)
		if d.widen(s.ofVisits); s.By == nil {
			d.visits = l.Throughput / s.Each
		} else {
			d.visits = l.Throughput / l.typical()
		}
		doubts = append(doubts, d)
	}
	n := max(s.Replicas, s.least)
	if len(doubts) == 0 {
		return n, n
	}
	return n * min(1, s.Each/leastQuantile(doubts, prior.HighQuantile, s.Each)), n * max(1, s.Each/leastQuantile(doubts, prior.LowQuantile, s.Each))
}

// Limits returns those of the system that are known, in its own requests.
func (s *Size) Limits() []Limit { return s.limits }

// Needed returns the whole replicas that the plan gives the system: those that it has, if nothing tells or more would not help.
func (s *Size) Needed() float64 {
	if s.Each == 0 || s.system.Stateful {
		return float64(max(1, len(s.system.Replicas)))
	}
	return WholeReplicas(max(s.Replicas, s.least)) + s.Spare
}

// AtLeast gives some of a plan's systems no fewer than so many replicas.
func (g *Graph) AtLeast(sizes []*Size, replicas map[*Size]float64) {
	for s, n := range replicas {
		s.least = max(s.least, n)
	}
	g.settle(sizes)
}

// WholeReplicas rounds a number of replicas up, to at least one.
func WholeReplicas(n float64) float64 { return max(1, math.Ceil(n-stats.Rounding)) }

// Grows reports whether more replicas raise a limit of the system.
func (s *Size) Grows(l *Limit) bool {
	return s.Each > 0 && l.InEachReplica() && !s.system.Stateful
}

// wait returns the seconds that one of the system's requests waits at its stations, with so many replicas, by the open queueing model.
// Nodes are left out, since it is not known which will run them, and so is memory, for which nothing queues.
func (s *Size) wait(replicas float64) (seconds float64) {
	for _, l := range s.Limits() {
		if l.OnNodes() || !l.Queues() {
			continue
		}
		capacity, load := l.Throughput, s.Load
		if s.Each > 0 && l.InEachReplica() {
			capacity, load = l.typical(), load/replicas
		}
		room := l.Servers - l.Background
		station := queueing.Station{Name: l.Name, Demand: room / capacity, Servers: l.Servers, Background: l.Background}
		if l.Role != nil {
			if scv, ok := l.Role.Variability().Get(); ok {
				station.SCV = &scv
			}
		}
		n := queueing.Network{Stations: []queueing.Station{station}}
		idle, _ := n.Open(0)
		if loaded, err := n.Open(load); err == nil {
			seconds += loaded.ResponseTime - idle.ResponseTime
		}
	}
	return seconds
}

// Respond returns the mean response time of a front door under a plan: R₀, and the waits at all that it reaches.
// It first adds replicas, each where it saves most time, until that is under a goal. It adds none for a goal of 0, or one out of reach.
// Floor is the response time with no end of replicas. Calls are taken to be made one after another, so both are at most that.
func (g *Graph) Respond(front *Verdict, sizes []*Size, goal float64) (seconds, floor float64) {
	visits := map[*Verdict]float64{front: 1}
	for _, r := range g.Reach(front, 0) {
		visits[r.Verdict] = r.Visits
	}
	sizes = slices.DeleteFunc(slices.Clone(sizes), func(s *Size) bool { return visits[s.Verdict] == 0 })
	base := g.Through(front).BaseResponseTime
	step := func(s *Size) float64 { return math.Ceil(s.Needed() * roundStep) }
	type offer struct {
		*Size
		saved float64 // by each replica of its next step
	}
	for range mostRounds {
		var offers []offer
		seconds, floor = base, base
		for _, s := range sizes {
			now := visits[s.Verdict] * s.wait(s.Needed())
			if seconds += now; s.By == nil || !s.Grows(s.By) {
				floor += now
				continue
			}
			floor += visits[s.Verdict] * s.wait(math.Inf(1))
			if goal > 0 {
				offers = append(offers, offer{s, (now - visits[s.Verdict]*s.wait(s.Needed()+step(s))) / step(s)})
			}
		}
		if floor >= goal || seconds <= goal || len(offers) == 0 {
			break
		}
		// Taking all that save nearly as much as the best keeps the rounds few, however many workloads there are.
		slices.SortStableFunc(offers, func(a, b offer) int { return cmp.Compare(b.saved, a.saved) })
		for i, left := 0, seconds-goal; i < len(offers) && left > 0 && stats.Mostly(offers[i].saved, offers[0].saved); i++ {
			o := offers[i]
			o.least, left = o.Needed()+step(o.Size), left-o.saved*step(o.Size)
		}
		g.settle(sizes)
	}
	return seconds, floor
}

// Nodes is the CPUs of a cluster's machines under a plan.
type Nodes struct {
	// CPUs has those of each machine that runs any workload, by its host.
	CPUs map[string]float64
	// Busy is the CPUs that would be in use, and Requested those that all pods would request.
	Busy, Requested float64
	// Heaviest is the planned system that adds most.
	Heaviest *Size
}

// NodesUnder adds up what a plan asks of the nodes that run any of the verdicts' systems.
func NodesUnder(verdicts []*Verdict, sizes []*Size) (n Nodes) {
	n.CPUs = map[string]float64{}
	for _, v := range verdicts {
		n.Requested += v.system.Placement().CPURequest * float64(len(v.system.Replicas))
		for _, r := range v.Roles {
			for _, in := range r.Instances {
				if _, listed := n.CPUs[in.Host]; r.Scope == running.Node && !listed {
					n.CPUs[in.Host], n.Busy = in.Servers.Or(0), n.Busy+v.counters(in).Rate(collect.Busy).Or(0)
				}
			}
		}
	}
	// The pods' own counters miss the kernel's work for them, and a node's curve misses callees on other nodes.
	var byPods, byNodes, heaviest float64
	for _, s := range sizes {
		if !slices.ContainsFunc(s.Roles, isNode) {
			continue
		}
		more := s.Load - s.Throughput()
		demand, background := s.ownCPU()
		added := s.Needed() - float64(len(s.system.Replicas))
		own := more*demand + added*background
		if byPods += own; n.Heaviest == nil || own > heaviest {
			n.Heaviest, heaviest = s, own
		}
		n.Requested += added * s.system.Placement().CPURequest
		for _, r := range s.Roles {
			if c := s.known.Curve(r); r.Scope == running.Node && c != nil && !c.Unrelated {
				byNodes = max(byNodes, more*c.Demand(&s.Mix)*r.Reach())
			}
		}
	}
	n.Busy += max(byPods, byNodes)
	return n
}
