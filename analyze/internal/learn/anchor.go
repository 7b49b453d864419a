package learn

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/stats"
)

const (
	// The anchor is the highest loads, down to anchorDepth of their work, until they cover
	// a tenth of the time (from sustainedFor to anchorSeconds) and a fifth of the requests (up to anchorRequests).
	anchorDepth    = 0.75
	anchorSeconds  = 120
	anchorRequests = 3000
	// A level whose cost is off the others' median by a factor of anchorOutlier is no part of it.
	anchorOutlier = 1.5
	// The maximum of many blocks is biased upward. An anchor that is under rareAnchor of the time is trusted less.
	rareAnchor = 0.05
)

// An anchorRow is a row, and the requests' work in it by the line.
type anchorRow struct {
	*row
	work float64
}

// sortAnchors sorts by a key, and keeps the order of equals. It is several times as fast as slices.SortStableFunc.
func sortAnchors(rows []anchorRow, key func(anchorRow) float64) {
	order, unsorted := make([]ranked, 0, maxRows), append(make([]anchorRow, 0, maxRows), rows...)
	for i, r := range rows {
		order = append(order, ranked{key(r), i})
	}
	slices.SortFunc(order, func(a, b ranked) int { return cmp.Or(cmp.Compare(a.key, b.key), a.index-b.index) })
	for i, next := range order {
		rows[i] = unsorted[next.index]
	}
}

// highest returns the rows of the highest loads. Under a steady load that is all of them, since the highest are only lucky.
func (c *Curve) highest(rows []row, steady bool) (top []anchorRow, rare bool) {
	var seconds, requests float64
	top = make([]anchorRow, len(rows))
	for i := range rows {
		seconds, requests = seconds+rows[i].use.seconds, requests+rows[i].requests()
		top[i] = anchorRow{&rows[i], c.line.demands.Dot(&rows[i].rates)}
	}
	sortAnchors(top, func(r anchorRow) float64 { return -r.work })
	// Where the role was mostly full at its highest loads, the rest are moments that its counter missed.
	var full stats.Mean
	for _, r := range top {
		if plateauGain*r.work >= top[0].work {
			full.Add(min(1, math.Floor(r.use.fullness/Full)), r.use.seconds)
		}
	}
	if full.Value() > 0.5 {
		top = slices.DeleteFunc(top, func(r anchorRow) bool { return r.use.fullness < Full })
	}
	var work stats.Mean
	counted := 0.0
	for i, r := range top {
		enough := work.Weight >= stats.Clamp(seconds/10, sustainedFor, anchorSeconds) && counted >= min(requests/5, anchorRequests)
		if enough && !steady || r.work < anchorDepth*work.Value() {
			top = top[:i]
			break
		}
		work.Add(r.work, r.use.seconds)
		counted += r.requests()
	}
	cost := func(r anchorRow) float64 { return r.y / (c.Background + r.work) }
	sortAnchors(top, cost)
	middle := 0
	for covered := top[0].use.seconds; covered < work.Weight/2; covered += top[middle].use.seconds {
		middle++
	}
	median := cost(top[middle])
	return slices.DeleteFunc(top, func(r anchorRow) bool { return cost(r) > anchorOutlier*median || anchorOutlier*cost(r) < median }),
		work.Weight < rareAnchor*seconds
}

// anchor makes the curve pass through the highest load seen, as far as the line's miss there is more than chance.
// So a plateau outranks any extrapolation. The rows' rates are bent already.
func (c *Curve) anchor(rows []row, steady bool) {
	top, rare := c.highest(rows, steady)
	var expected, observed, unbent, fullness stats.Mean
	var blocks, seen float64
	for _, r := range top {
		expected.Add(r.work, r.use.seconds)
		unbent.Add(r.level.work(&c.line.demands, r.use.load), r.use.seconds)
		observed.Add(r.y-c.Background, r.use.seconds)
		fullness.Add(r.use.fullness, r.use.seconds)
		c.Throttled = c.Throttled || r.use.throttled > 0
		if blocks += max(1, r.use.seconds/longestBlock); !r.use.restated {
			seen += r.use.seconds
		}
	}
	c.Demands, c.Fullness = c.line.demands, fullness.Value()
	c.Saturated = c.Fullness >= Full && seen >= sustainedFor/2
	if expected.Value() <= 0 || observed.Value() <= 0 {
		c.Bend = 0
		return
	}
	chance := c.scatter / math.Sqrt(blocks)
	if rare {
		chance = 2 * c.scatter
	}
	scale := 1.0
	if miss := observed.Value()/expected.Value() - 1; math.Abs(miss) > chance {
		scale += miss - chance*chance/miss
	}
	c.Demands = c.line.demands.Scaled(scale * expected.Value() / unbent.Value())
	c.Reached = min(observed.Value(), scale*expected.Value())
}
