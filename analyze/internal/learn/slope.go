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

// flat reports whether the response time grows by too little with the load for a level's unexplained part to be a wait,
// even with so many standard errors more. A wait makes R grow by a power of at least its share of R; half of that will do.
func (l *level) flat(base *level, score float64) bool {
	power := l.Slope.Value() + score*l.Slope.Deviation()*math.Sqrt(changeOverlap/l.Blocks)
	return l.Slope.Weight*l.Blocks >= largestMove*largestMove && power < l.unexplained(base, l.Waiting)/l.responseTime()/2
}

// slopes follows how the time spent at no station changes with the throughput from one block to the next.
// A queue's wait grows at least in proportion to its load. A dependency that drifts or jumps shows no slope, whatever loads it meets.
type slopes struct {
	// Power is the slope near the peak load, and Moved its weights.
	Power stats.Mean `json:"power"`
	Moved stats.Mean `json:"moved"`
	// Scatter is the size of the changes in R under a like load without strain, as a share of it.
	Scatter stats.Mean `json:"scatter"`
}

// add gives a block its slope. Counted users give none, since their throughput follows the response time.
func (s *slopes) add(last, block *level, peak float64, calm bool) {
	if block.Seen < shortTest || block.Users > 0 || min(last.Carried, last.Inside, block.Carried, block.Inside) == 0 || block.Carried == last.Carried {
		return
	}
	rest := func(l *level) float64 { return (l.Inside - l.Serving - l.Calling - l.Waiting) / l.Carried }
	dx, dy := math.Log(block.Carried/last.Carried), 2*(rest(block)-rest(last))/(block.responseTime()+last.responseTime())
	if s.Scatter.Fade(changeMemory); calm && math.Abs(dx) < largestMove {
		s.Scatter.Add(min(math.Abs(dy), largestScatter), 1)
	}
	moved, power := stats.Square(min(math.Abs(dx), largestMove)), stats.Clamp(dy/dx, -steepest, steepest)
	block.Slope.Add(power, moved)
	if (last.Carried+block.Carried)/2 >= nearPeak*peak {
		s.Moved.Fade(changeMemory)
		s.Power.Fade(s.Moved.Sum)
		s.Moved.Add(moved, 1)
		s.Power.Add(power, moved)
	}
}

// steep reports whether the response time near the peak has been shown to grow with the load, beyond what the stations explain.
func (s *slopes) steep() bool {
	return s.Moved.Weight >= patience && s.Power.Value()-chanceScore*s.Power.Deviation()*math.Sqrt(changeOverlap*s.Moved.Squares)/s.Moved.Sum > calmGrowth
}
