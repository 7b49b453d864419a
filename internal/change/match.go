package change

import (
	"math"
	"slices"
)

// These are judgements.
const (
	// A block's load is that of the levelRequests around it, which chance moves by 2%.
	levelRequests = 2500
	// Loads within levelWidth are one level. A run's load varies if its levels span leastSpan of those.
	levelWidth, leastSpan = 1.1, 3
	// Runs are matched if leastCommon of the shorter one's requests are at a load that the other run has too.
	leastCommon = 0.25
)

// Matched weighs the blocks so that both runs have as many requests at each level of load, and leaves out levels that only one has.
// A block's load is its amount over its seconds. If the load is steady, or the runs have too little in common, every block counts alike.
func Matched(load, seconds, requests Pair) Design {
	d := Whole(load)
	var levels [2][]int
	var byLevel [2]map[int]float64
	var all [2]float64
	for run := range load {
		levels[run], byLevel[run] = levelsOf(load[run], seconds[run], requests[run]), map[int]float64{}
		for i, level := range levels[run] {
			byLevel[run][level] += requests[run][i]
			all[run] += requests[run][i]
		}
		d.Varied = d.Varied || len(levels[run]) > 0 && slices.Max(levels[run])-slices.Min(levels[run]) >= leastSpan
	}
	weights, common, counted := Whole(load).weights, 0.0, [2]int{}
	for run := range load {
		for i, level := range levels[run] {
			weights[run][i] = min(byLevel[Before][level], byLevel[After][level]) / max(1, byLevel[run][level])
			if common += weights[run][i] * requests[run][i] / 2; weights[run][i] > 0 {
				counted[run]++
			}
		}
	}
	if d.Varied && common >= leastCommon*min(all[Before], all[After]) && min(counted[Before], counted[After]) >= batches/2 {
		d.weights = weights
	}
	return d
}

func levelsOf(load, seconds, requests []float64) []int {
	levels := make([]int, len(load))
	for i := range load {
		amount, time, count := load[i], seconds[i], requests[i]
		for reach := 1; count < levelRequests && reach < len(load); reach++ {
			for _, j := range [...]int{i - reach, i + reach} {
				if j >= 0 && j < len(load) {
					amount, time, count = amount+load[j], time+seconds[j], count+requests[j]
				}
			}
		}
		if amount > 0 {
			levels[i] = int(math.Floor(math.Log(amount/time) / math.Log(levelWidth)))
		}
	}
	return levels
}
