package change

import (
	"cmp"
	"math"
	"slices"
)

// A block had other work if it lies otherWork times the median distance over the line of the rest: five standard deviations.
const otherWork = 7.5

// withoutOthers returns the seconds of a run's blocks, with 0 for those in which other work, such as a nightly job, used the station.
// The line of work against requests is that with the least median distance, which up to half of the blocks cannot move.
func (w *Work) withoutOthers(run int) []float64 {
	type point struct {
		block      int
		load, work float64
	}
	var points []point
	for i, t := range w.Seconds[run] {
		if p := (point{block: i, work: w.Amount[run][i] / t}); t > 0 {
			for _, counts := range w.Counts {
				p.load += counts[run][i] / t
			}
			points = append(points, p)
		}
	}
	seconds, half := slices.Clone(w.Seconds[run]), len(points)/2
	if len(points) < batches {
		return seconds
	}
	slices.SortFunc(points, func(a, b point) int { return cmp.Compare(a.load, b.load) })
	var best func(point) float64
	least, distances := math.Inf(1), make([]float64, len(points))
	for i, from := range points[:half] {
		to, slope := points[i+half], 0.0
		if to.load > from.load {
			slope = max(0, (to.work-from.work)/(to.load-from.load))
		}
		over := func(p point) float64 { return p.work - from.work - slope*(p.load-from.load) }
		for j, p := range points {
			distances[j] = math.Abs(over(p))
		}
		if slices.Sort(distances); distances[half] < least {
			best, least = over, distances[half]
		}
	}
	for _, p := range points {
		if best(p) > max(otherWork*least, sameMachine*p.work) {
			seconds[p.block] = 0
		}
	}
	return seconds
}
