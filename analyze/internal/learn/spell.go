package learn

import (
	"math"

	"github.com/oplawd/oplawd/analyze/internal/stats"
)

// These are judgements, held against simulated days with a dependency that worsens, and with a hidden queue.
const (
	// The best of an episode's steps lies up to bestScore times its mean rise over the typical one.
	bestScore = 6
	// The number inside follows a change in throughput if it changes by as much, within followFactor. Changes that add up to leastFollowed show that.
	followFactor, leastFollowed = 2, 0.2
)

// A spell is how the throughput varies while requests are slow. A limit holds it still, and short of a limit a queue changes by far more
// than the load does. Requests that are merely slow, as behind a slow dependency, take as long at any load.
type spell struct {
	// Rise is the mean rise in throughput from one block to the next, as a log. A fall may be a collapse, and counts as none.
	Rise stats.Mean `json:"rise"`
	// Followed is the share of the changes in throughput, by size, that the number inside followed.
	Followed stats.Mean `json:"followed"`
}

func (s *spell) add(last, block, base *level) {
	if last.Carried == 0 || block.Carried == 0 {
		return
	}
	change := math.Log(block.Carried / last.Carried)
	s.Rise.Add(stats.Clamp(change, 0, flatGain-1), 1)
	// Counted users or a crowded station explain a queue, and a short one is hard to tell from none.
	if block.Users == 0 && block.Fullness < explainsQueue && block.responseTime() >= slowHolders*base.responseTime() && math.Abs(change) > sameLoad-1 {
		followed := 0.0
		if ratio := math.Log(block.Inside/last.Inside) / change; ratio > 1.0/followFactor && ratio < followFactor {
			followed = 1
		}
		s.Followed.Add(followed, min(math.Abs(change), flatGain-1))
	}
}

// typical returns what a step carries, given the best, which is biased upward.
func (s *spell) typical(best float64) float64 { return best / (1 + bestScore*s.Rise.Value()) }

func (s *spell) followsLoad() bool {
	return s.Followed.Sum >= leastFollowed && stats.Mostly(s.Followed.Sum, s.Followed.Weight)
}
