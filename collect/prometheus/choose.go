package prometheus

import (
	"cmp"
	"maps"
	"math"
	"slices"
)

const (
	// nearPeak is the share of a workload's highest load that counts as its peak.
	nearPeak = 0.9
	// oldestWorth is what the oldest slot is worth beside the newest: costs and mixes drift.
	oldestWorth = 0.5
	// rung is the most, as a share of the peak, by which a stretch's load should lie under all those read before it.
	// The estimator sees a change of cost only near a load that it knows, to within one or two tenths of the highest.
	// Without rungs, a release between the peak and the night would pass for a cost that varies with load.
	rung = 0.125
	day  = 24 * 3600 * second
)

// A workload is one line of a survey. Its loads are NaN where it had no samples, and no comparison holds of those.
type workload struct {
	loads []float32
	peak  float32
}

// A choice is the slots that will be read.
type choice struct {
	// workloads has the busiest first.
	workloads []workload
	chosen    []bool
	// left is how many more may be chosen.
	left int
}

// choose returns up to budget looks before the look recent, in order. Those from recent on are read anyway.
// Half of the budget goes to peaks before anything else. Then each workload in turn gets its last day's peak,
// a trough and the loads between; and what is left goes to further peaks.
func (s *survey) choose(recent, budget int) (looks []int) {
	c := choice{chosen: make([]bool, s.looks), left: budget}
	for look := recent; look < s.looks; look++ {
		c.chosen[look] = true
	}
	for _, name := range slices.Sorted(maps.Keys(s.loads)) {
		if loads := s.loads[name]; highest(loads, 0) >= 0 {
			c.workloads = append(c.workloads, workload{loads, loads[highest(loads, 0)]})
		}
	}
	slices.SortStableFunc(c.workloads, func(a, b workload) int { return cmp.Compare(b.peak, a.peak) })

	c.addPeaks((budget + 1) / 2)
	for _, w := range c.workloads {
		if peak := c.firstAtLeast(w, 0, nearPeak*w.peak); peak >= 0 {
			c.addDaysPeak(w, max(0, s.looks-int(day/s.step)))
			c.addTrough(w, peak)
			c.addRungs(w, peak)
		}
	}
	c.addPeaks(c.left)
	for look := range recent {
		if c.chosen[look] {
			looks = append(looks, look)
		}
	}
	return looks
}

func (c *choice) add(look int) bool {
	if c.left == 0 || c.chosen[look] {
		return false
	}
	c.chosen[look], c.left = true, c.left-1
	return true
}

// highest returns the look of the highest load from a look on, or -1 if there is none above 0.
func highest(loads []float32, from int) int {
	best, most := -1, float32(0)
	for look := from; look < len(loads); look++ {
		if loads[look] > 0 && loads[look] >= most {
			best, most = look, loads[look]
		}
	}
	return best
}

// firstAtLeast returns the first chosen look, from a look on, at which a workload has so much load, or -1.
func (c *choice) firstAtLeast(w workload, from int, load float32) int {
	for look := from; look < len(c.chosen); look++ {
		if c.chosen[look] && w.loads[look] >= load {
			return look
		}
	}
	return -1
}

// addPeaks adds up to n slots, each the one that holds most of the peaks still missing.
// A workload counts by the log of its load, so that one giant does not outvote all the rest.
func (c *choice) addPeaks(n int) {
	missing := slices.Clone(c.workloads)
	for range n {
		missing = slices.DeleteFunc(missing, func(w workload) bool { return c.firstAtLeast(w, 0, nearPeak*w.peak) >= 0 })
		if len(missing) == 0 {
			return
		}
		worth := make([]float32, len(c.chosen))
		for _, w := range missing {
			weight := float32(math.Log1p(float64(w.peak)))
			for look, load := range w.loads {
				if load >= nearPeak*w.peak {
					worth[look] += weight * load / w.peak * (oldestWorth + (1-oldestWorth)*float32(look)/float32(len(worth)))
				}
			}
		}
		if best := highest(worth, 0); best < 0 || !c.add(best) {
			return
		}
	}
}

// addDaysPeak shows what high load costs today.
func (c *choice) addDaysPeak(w workload, from int) {
	if look := highest(w.loads, from); look >= 0 && c.firstAtLeast(w, from, nearPeak*w.loads[look]) < 0 {
		c.add(look)
	}
}

// addTrough adds the latest slot near the lowest load since the peak, which tells the requests' work from the background.
func (c *choice) addTrough(w workload, peak int) {
	lowest := w.peak
	for _, load := range w.loads[peak:] {
		if load < lowest {
			lowest = load
		}
	}
	latest := -1
	for look := peak; look < len(w.loads); look++ {
		if w.loads[look] <= lowest+rung*w.peak/2 {
			if latest = look; c.chosen[look] {
				return
			}
		}
	}
	c.add(latest)
}

// addRungs adds middling loads after the peak, so that no chosen slot lies more than a rung under all before it.
func (c *choice) addRungs(w workload, peak int) {
	height := rung * w.peak
	reached, previous := w.loads[peak], peak
	for next := peak + 1; next < len(w.loads); next++ {
		if !c.chosen[next] || !(w.loads[next] >= 0) {
			continue
		}
		// Going down the first slope, take the last slot that is still within reach. After a cliff there is none.
		for look := previous + 1; look < next && w.loads[next] < reached-height; look++ {
			within, last := w.loads[look] >= reached-height, w.loads[look+1] < reached-height
			if within && last && w.loads[look] < reached && c.add(look) {
				reached = w.loads[look]
			}
		}
		reached, previous = min(reached, w.loads[next]), next
	}
}
