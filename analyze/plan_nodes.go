package analyze

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/schedule"
	"github.com/oplawd/oplawd/internal/units"
)

func objectOf(s *running.System) Object {
	namespace, name, ok := strings.Cut(s.Workload, "/")
	if !ok {
		return Object{}
	}
	at := s.Placement()
	if suffix, ok := strings.CutPrefix(at.Pod, at.Release+"-"); at.Controller == "" && ok && suffix != "" && strings.HasPrefix(at.Release, name+"-") {
		at.Controller = "Deployment" // its pods' names follow a Deployment's pattern
	}
	return Object{at.Controller, namespace, name, at.Autoscaler.Name, at.Autoscaler.MinReplicas}
}

// A spread is where a workload's replicas are, and the number of places that they may use.
type spread struct {
	schedule.Spread
	places int
}

// mayUse reports whether a workload's new pods can go to a node. One that has a taint is for the workloads that are there already.
func mayUse(s *running.System, n *collect.Node) bool {
	return !n.Closed && (!n.Tainted || slices.ContainsFunc(s.Replicas, func(r *running.Replica) bool { return r.Placement.Node == n.Host }))
}

// spreadFor finds where a system runs. Where no list of nodes is known, it may use those that run any pod.
func (p *planner) spreadFor(s *running.System) spread {
	nodes := s.Nodes()
	placeOf, places := placesOf(p.goal.Survive, nodes), map[string]bool{}
	for i := range nodes {
		if mayUse(s, &nodes[i]) {
			places[placeOf(nodes[i].Host)] = true
		}
	}
	for _, v := range p.verdicts {
		if len(nodes) == 0 || v.System() == s {
			for _, r := range v.System().Replicas {
				places[placeOf(r.Placement.Node)] = true
			}
		}
	}
	delete(places, "")
	return spread{spreadOf(s, placeOf), len(places)}
}

// spare returns the extra replicas that a system needs so that needed of them remain after the goal's loss.
func (p *planner) spare(s *judge.Size, needed float64) float64 {
	switch at := p.spreads[s]; {
	case p.goal.Survive == "" || s.Each == 0 || s.System().Stateful:
		return 0
	case len(at.Spread) == 0:
		return 1
	case at.places < 2:
		return 0 // which is a blocker
	default:
		return at.Spare(needed, at.places)
	}
}

// addSpares sizes each system for the goal's loss, and finds those that would not survive it with any number of replicas.
func (p *planner) addSpares() error {
	f := p.goal.Survive
	if f == "" {
		return nil
	}
	p.spreads = map[*judge.Size]spread{}
	var unplaced, bounds []string
	for _, s := range p.sizes {
		system := s.System()
		if f != ReplicaFailure {
			p.spreads[s] = p.spreadFor(system)
		}
		at := p.spreads[s]
		s.Spare = p.spare(s, s.Needed())
		place, replicas := at.Worst()
		switch {
		case f != ReplicaFailure && len(at.Spread) == 0:
			unplaced = append(unplaced, system.Name)
		case len(system.Replicas) <= 1 && s.Spare == 0 && at.places != 1:
			p.block(system.Name, string(f), "%s has one replica and cannot be scaled out, so losing a %s can stop it. Give it a standby.", system.Name, f)
		case len(at.Spread) == 1 && (replicas > 1 || at.places == 1):
			p.block(system.Name, string(f), "Every replica of %s runs in %s %s, and stops if it is lost. %s", system.Name, f, place, howToSpread(f, at.places > 1))
		case s.Spare == 0:
			p.leaveOut("no-spare", "%s gets no spare replicas in this plan, and would lose %d of its %d.", system.Name, max(1, replicas), len(system.Replicas))
		}
		if s.Spare > 0 && len(at.Spread) > 0 && s.Needed() > float64(len(system.Replicas)) {
			bounds = append(bounds, fmt.Sprintf("%s of %s", units.Count(s.Spare), system.Name))
		}
	}
	switch {
	case len(unplaced) == len(p.sizes) && f == ZoneFailure:
		return errors.New("no zones are known; run kube-state-metrics with --metric-labels-allowlist=nodes=[topology.kubernetes.io/zone], so that kube_node_labels gives them")
	case len(unplaced) == len(p.sizes):
		return errors.New("it is not known which nodes the replicas run on; add kube-state-metrics or the kubelets' metrics, or plan to survive a replica")
	case len(unplaced) > 0:
		p.leaveOut("place-unknown", "The %ss that run %s are unknown, so the plan allows for the loss of only one replica there.", f, listOf(unplaced))
	}
	if len(bounds) > 0 {
		p.notes.add("spread-assumed", "The plan holds if each %s gets at most this many replicas: %s. %s", f, listOf(bounds), howToSpread(f, true))
	}
	return nil
}

// findNodeBlockers checks that the new pods fit the nodes, and that those have the CPUs for the work.
func (p *planner) findNodeBlockers() {
	byCluster, nodes := map[string][]*judge.Size{}, map[string][]collect.Node{}
	unchecked := false
	for _, s := range p.sizes {
		if listed := s.System().Nodes(); slices.ContainsFunc(listed, func(n collect.Node) bool { return n.CPUs+n.Memory > 0 }) {
			cluster := listed[0].Cluster
			byCluster[cluster], nodes[cluster] = append(byCluster[cluster], s), listed
		} else if s.System().Placement().MemoryRequest > 0 && s.Needed() > float64(len(s.System().Replicas)) {
			unchecked = true
		}
	}
	if unchecked {
		p.notes.add("nodes-unknown", "The new pods may not fit in the nodes' memory. To check that, collect kube_node_status_allocatable.")
	}
	var all []collect.Node
	for _, cluster := range slices.Sorted(maps.Keys(nodes)) {
		p.fitPods(byCluster[cluster], nodes[cluster])
		all = append(all, nodes[cluster]...)
	}
	p.findCPUBlocker(all)
}

// podSize returns what a new pod takes of a node: its requests. One that requests no memory takes what its replicas use.
func (a *Analyzer) podSize() schedule.Size {
	at, used := a.system.Placement(), 0.0
	for u := range a.memory.Running {
		if !u.Machine {
			used += u.Used / float64(max(1, len(a.system.Replicas)))
		}
	}
	return schedule.Size{CPUs: at.CPURequest, Memory: cmp.Or(at.MemoryRequest, used)}
}

func (p *planner) fitPods(sizes []*judge.Size, nodes []collect.Node) {
	free := make([]schedule.Size, len(nodes))
	for i, n := range nodes {
		free[i] = schedule.Size{CPUs: cmp.Or(n.CPUs, math.MaxInt32) - n.CPURequest, Memory: cmp.Or(n.Memory, math.MaxInt64) - n.MemoryRequest}
	}
	pods := make([]*schedule.Pods, len(sizes))
	for i, s := range sizes {
		pods[i] = &schedule.Pods{
			Size: p.graph.analyzerOf(s.Verdict).podSize(), Count: max(0, s.Needed()-float64(max(1, len(s.System().Replicas)))),
			MayUse: func(node int) bool { return mayUse(s.System(), &nodes[node]) },
		}
	}
	schedule.Fit(pods, free)
	for i, added := range pods {
		if added.Left == 0 {
			continue
		}
		why := fmt.Sprintf("Each needs %s CPUs and %s of memory, and no node would have both free", units.Number(added.CPUs), units.Bytes(added.Memory))
		if added.Roomiest.Memory < added.Memory {
			why = fmt.Sprintf("Each needs %s of memory, and no node would have more than %s free", units.Bytes(added.Memory), units.Bytes(added.Roomiest.Memory))
		} else if added.Roomiest.CPUs < added.CPUs {
			why = fmt.Sprintf("Each requests %s CPUs, and no node would have more than %s free", units.Number(added.CPUs), units.Number(added.Roomiest.CPUs))
		}
		name := sizes[i].System().Name
		p.block(name, "nodes", "The nodes have no room for %s of the %s new pods of %s. %s: add nodes, or lower the requests.", units.Count(added.Left), units.Count(added.Count), name, why)
	}
}

// findCPUBlocker compares the work with the CPUs that are left after the goal's loss. With no list of nodes, it does the same for the pods' requests.
func (p *planner) findCPUBlocker(nodes []collect.Node) {
	n := judge.NodesUnder(p.verdicts, p.sizes)
	if n.Heaviest == nil {
		return
	}
	for i := range nodes {
		if node := &nodes[i]; node.CPUs > 0 && mayUse(n.Heaviest.System(), node) {
			n.CPUs[node.Host] = cmp.Or(n.CPUs[node.Host], node.CPUs)
		}
	}
	hosts, placeOf := slices.Sorted(maps.Keys(n.CPUs)), placesOf(p.goal.Survive, nodes)
	var all, lost float64
	byPlace := map[string]float64{}
	for _, host := range hosts {
		all, byPlace[placeOf(host)] = all+n.CPUs[host], byPlace[placeOf(host)]+n.CPUs[host]
	}
	have := "have " + units.Count(all)
	if f := p.goal.Survive; len(byPlace) > 1 && (f == NodeFailure || f == ZoneFailure) {
		lost = slices.Max(slices.Collect(maps.Values(byPlace)))
		have += fmt.Sprintf(", or %s without the largest %s", units.Count(all-lost), f)
	}
	asks, needed := fmt.Sprintf("keep %s CPUs busy", units.Number(n.Busy)), n.Busy/p.goal.Utilization+lost
	if len(nodes) == 0 && n.Requested > needed {
		asks, needed = fmt.Sprintf("have pods request %s CPUs", units.Number(n.Requested)), n.Requested
	}
	if needed > all && all > 0 {
		p.block(n.Heaviest.System().Name, "nodes", "The plan would %s, and the nodes (%s) %s: add nodes, to at least %s CPUs in all.",
			asks, listOf(hosts), have, units.Count(math.Ceil(needed)))
	}
}
