// Package schedule works out where pods can run: whether new ones fit the nodes, and how many it takes to outlast the loss of a node or zone.
package schedule

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

// A Spread counts a workload's replicas in each place that can be lost at once: a node, or a zone.
type Spread map[string]int

// Worst returns the place with the most replicas, and their number.
func (s Spread) Worst() (place string, replicas int) {
	for _, name := range slices.Sorted(maps.Keys(s)) {
		if s[name] > replicas {
			place, replicas = name, s[name]
		}
	}
	return place, replicas
}

// Spare returns the extra replicas that leave the needed number running after the loss of any one of so many places.
// The present replicas stay where they are, and new ones go to the emptiest places. With one place no number will do, and it is +Inf.
func (s Spread) Spare(needed float64, places int) float64 {
	_, worst := s.Worst()
	return max(float64(worst), math.Ceil(needed/float64(max(places, len(s), 1)-1)))
}

// A Size is some CPUs and bytes of memory.
type Size struct{ CPUs, Memory float64 }

// holds returns how many of a size fit in another.
func (room Size) holds(pod Size) float64 {
	const rounding = 1e-9
	most := math.Inf(1)
	if pod.CPUs > 0 {
		most = room.CPUs / pod.CPUs
	}
	if pod.Memory > 0 {
		most = min(most, room.Memory/pod.Memory)
	}
	return max(0, math.Floor(most+rounding))
}

// Pods are some new ones that are alike.
type Pods struct {
	Size
	Count float64
	// MayUse reports whether they may run on a node, by its place in the list.
	MayUse func(node int) bool

	// Left is the number for which Fit found no node. Roomiest then has the most of each amount that is still free on one.
	Left     float64
	Roomiest Size
}

// Fit puts pods in the free room of nodes, whole and the largest first. It uses the room up.
func Fit(pods []*Pods, free []Size) {
	var most Size
	for _, room := range free {
		most = Size{max(most.CPUs, room.CPUs), max(most.Memory, room.Memory)}
	}
	bySize := func(a, b *Pods) int { return cmp.Compare(most.holds(a.Size), most.holds(b.Size)) }
	for _, p := range slices.SortedStableFunc(slices.Values(pods), bySize) {
		p.Left = p.Count
		for i := range free {
			if room := &free[i]; p.MayUse(i) {
				n := min(p.Left, room.holds(p.Size))
				p.Left, room.CPUs, room.Memory = p.Left-n, room.CPUs-n*p.CPUs, room.Memory-n*p.Memory
				p.Roomiest = Size{max(p.Roomiest.CPUs, room.CPUs), max(p.Roomiest.Memory, room.Memory)}
			}
		}
	}
}
