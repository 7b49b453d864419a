package analyze

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/judge"
	"github.com/oplawd/oplawd/analyze/internal/running"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/schedule"
	"github.com/oplawd/oplawd/internal/units"
)

// A Failure is a kind of thing that can be lost at once.
type Failure string

// The failures.
const (
	ReplicaFailure Failure = "replica"
	NodeFailure    Failure = "node"
	ZoneFailure    Failure = "zone"
)

// A Loss is what a front door can take once a node or a zone has gone, until its pods run again elsewhere.
type Loss struct {
	Of   Failure `json:"of"`
	Name string  `json:"name"`
	// MaxThroughput is 0 if System has all its replicas there.
	MaxThroughput collect.Value `json:"max_throughput"`
	System        string        `json:"system"`
}

// placesOf names the node or the zone of each of a cluster's hosts. It gives "" where that is not known.
func placesOf(f Failure, nodes []collect.Node) func(host string) string {
	names := make(map[string]string, len(nodes))
	for _, n := range nodes {
		if names[n.Host] = n.Name; f == ZoneFailure {
			names[n.Host] = n.Zone
		}
	}
	return func(host string) string {
		if f == ZoneFailure {
			return names[host]
		}
		return cmp.Or(names[host], host)
	}
}

// spreadOf counts a workload's replicas by place. It is nil unless that of each is known.
func spreadOf(s *running.System, placeOf func(string) string) schedule.Spread {
	spread := schedule.Spread{}
	for _, r := range s.Replicas {
		place := placeOf(r.Placement.Node)
		if place == "" || r.Placement.Pod == "" {
			return nil
		}
		spread[place]++
	}
	return spread
}

// reportCluster adds the caveats and advice about autoscalers, nodes and zones.
func (a *Analyzer) reportCluster(s *System, v *judge.Verdict) {
	caveats := (*notes)(&s.Caveats)
	if why := whyStalled(a.system.Placement().Autoscaler); why != "" {
		caveats.add("autoscaler-stalled", "The capacity does not count on the autoscaler: %s.", why)
	}
	if a.system.Placement().Pod == "" {
		return
	}
	nodes := a.system.Nodes()
	if spread := spreadOf(a.system, placesOf(NodeFailure, nodes)); len(spread) == 1 && len(a.system.Replicas) > 1 {
		node, n := spread.Worst()
		caveats.add("single-node", "The %d replicas of %s all run on node %s, and stop if it is lost. %s", n, s.Name, node, howToSpread(NodeFailure, len(nodes) != 1))
	}
	if v.Lack != judge.LacksNothing || v.Ceiling() == nil || len(a.callers()) > 0 {
		return
	}
	for _, f := range []Failure{NodeFailure, ZoneFailure} {
		if loss, words := worstLoss(f, v, placesOf(f, nodes)); words != "" {
			s.Losses, s.Advice = append(s.Losses, loss), append(s.Advice, collect.Note{Code: string(f) + "-loss", Message: words})
		}
	}
}

func howToSpread(f Failure, hasOthers bool) string {
	if !hasOthers {
		return fmt.Sprintf("The cluster needs a second %s.", f)
	}
	return fmt.Sprintf("Spread them with topologySpreadConstraints on %s.", map[Failure]string{NodeFailure: "kubernetes.io/hostname", ZoneFailure: "topology.kubernetes.io/zone"}[f])
}

// worstLoss returns the node or zone whose loss cuts a front door's capacity most, and a sentence on it. Both are empty if its pods' places are unknown.
func worstLoss(f Failure, v *judge.Verdict, placeOf func(string) string) (worst Loss, words string) {
	systems := []*running.System{v.System()}
	for _, r := range v.Reached {
		systems = append(systems, r.System())
	}
	// lost has each system's share of the requests in each place, and stopped the systems that are wholly in it.
	lost, stopped := map[string]map[*running.System]float64{}, map[string][]string{}
	for i, s := range systems {
		spread := spreadOf(s, placeOf)
		if len(spread) == 0 && i == 0 {
			return Loss{}, ""
		} else if len(spread) == 0 {
			continue
		}
		for _, r := range s.Replicas {
			place := placeOf(r.Placement.Node)
			if lost[place] == nil {
				lost[place] = map[*running.System]float64{}
			}
			lost[place][s] += r.Share
		}
		if place, _ := spread.Worst(); len(spread) == 1 {
			stopped[place] = append(stopped[place], s.Name)
		}
	}
	for _, place := range slices.Sorted(maps.Keys(lost)) {
		left, by := v.Without(lost[place], func(host string) bool { return placeOf(host) == place })
		if names := stopped[place]; len(names) > 0 {
			left, by = 0, names[0]
		}
		if left < worst.MaxThroughput.Or(math.Inf(1)) || left == 0 && len(stopped[place]) > len(stopped[worst.Name]) {
			worst = Loss{f, place, collect.Known(left), by}
		}
	}
	if names := stopped[worst.Name]; len(names) > 0 {
		return worst, fmt.Sprintf("Losing %s %s would stop it: every replica of %s runs there.", f, worst.Name, listOf(names))
	}
	left := worst.MaxThroughput.Or(0)
	words = fmt.Sprintf("Losing %s %s would cut the capacity most: to %s, limited by %s.", f, worst.Name, units.Rate(left), worst.System)
	if x := v.Throughput(); x > left {
		words += fmt.Sprintf(" The load of %s would not fit: run oplawd plan --survive %s.", units.Rate(x), f)
	}
	return worst, words
}

// whyStalled says why an autoscaler adds no replicas, and where to look, or nothing if it can.
func whyStalled(a collect.Autoscaler) string {
	switch {
	case a.Inactive:
		return "it reports that it cannot scale, so run kubectl describe hpa " + a.Name
	case a.Pending:
		return "new pods do not start, so look for Pending pods or a full ResourceQuota"
	}
	return ""
}
