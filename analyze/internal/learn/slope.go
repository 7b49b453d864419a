package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// These are judgements, held against the ramps with a hidden lock and simulated days with a dependency that changes.
const (
	// A change of load counts as no more than largestMove, a power as no more than steepest, and a change of response time as
	// no more than largestScatter, so that no one step of a dependency decides.
	largestMove, steepest, largestScatter = 0.15, 2, 0.4
	// In the shortTest seconds of a load test a dependency has little time to change, and the blocks are too brief to show a slope.
	shortTest = 300
	// A load is near the peak from nearPeak of it.
	nearPeak = 0.8
)

// A slope is how the time spent at no station changed with the throughput from one block to the next.
// A queue's wait grows at least in proportion to its load. A dependency that drifts or jumps shows no slope, whatever loads it meets.
type slope struct {
	// Moved is the square of the change in throughput, as a log. It weighs the Power by which R followed, and its Squares.
	Moved   float64 `json:"moved,omitzero"`
	Power   float64 `json:"power,omitzero"`
	Squares float64 `json:"squares,omitzero"`
}

// power returns a level's slope plus so many standard errors.
func (l *level) power(score float64) float64 {
	power := stats.Mean{Weight: l.Moved, Sum: l.Power, Squares: l.Squares}
	return power.Value() + score*power.Deviation()*math.Sqrt(changeOverlap/l.Blocks)
}

// flat reports whether the response time grows by too little with the load for a level's unexplained part to be a wait,
// even with so many standard errors more. A wait makes R grow by a power of at least its share of R; half of that will do.
func (l *level) flat(base *level, score float64) bool {
	return l.Moved*l.Blocks >= largestMove*largestMove && l.power(score) < l.unexplained(base, l.Waiting)/l.responseTime()/2
}

// changes follows the response time from block to block.
type changes struct {
	// Power is the slope near the peak load, and Moved its weights.
	Power stats.Mean `json:"power"`
	Moved stats.Mean `json:"moved"`
	// Scatter is the size of the changes in R under a like load without strain, as a share of it.
	Scatter stats.Mean `json:"scatter"`
}

// add gives a block its slope. Counted users give none, since their throughput follows the response time.
func (c *changes) add(last, block *level, peak float64, calm bool) {
	if block.Seen < shortTest || block.Users > 0 || min(last.Carried, last.Inside, block.Carried, block.Inside) == 0 || block.Carried == last.Carried {
		return
	}
	rest := func(l *level) float64 { return (l.Inside - l.Serving - l.Calling - l.Waiting) / l.Carried }
	dx, dy := math.Log(block.Carried/last.Carried), 2*(rest(block)-rest(last))/(block.responseTime()+last.responseTime())
	if c.Scatter.Fade(changeMemory); calm && math.Abs(dx) < largestMove {
		c.Scatter.Add(min(math.Abs(dy), largestScatter), 1)
	}
	moved, power := stats.Square(min(math.Abs(dx), largestMove)), stats.Clamp(dy/dx, -steepest, steepest)
	block.slope = slope{moved, moved * power, moved * power * power}
	if (last.Carried+block.Carried)/2 >= nearPeak*peak {
		c.Moved.Fade(changeMemory)
		c.Power.Fade(c.Moved.Sum)
		c.Moved.Add(moved, 1)
		c.Power.Add(power, moved)
	}
}

// steep reports whether the response time near the peak has been shown to grow with the load, beyond what the stations explain.
func (c *changes) steep() bool {
	return c.Moved.Weight >= patience && c.Power.Value()-chanceScore*c.Power.Deviation()*math.Sqrt(changeOverlap*c.Moved.Squares)/c.Moved.Sum > calmGrowth
}
