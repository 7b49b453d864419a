package analyze

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/learn"
	"github.com/oplawd/oplawd/collect"
)

// These are judgements.
const (
	// From a share of manyFailures on, failures come before all else.
	manyFailures = 0.05
	// A test held the most users that it had for heldSeconds, and was ramped down if it ends with under rampedDown of them.
	heldSeconds, rampedDown = 10, 0.9
)

// lessFailures takes the usual failures from a throughput, if those are many.
func (a *Analyzer) lessFailures(throughput float64) float64 {
	if a.learner.Failing < manyFailures {
		return throughput
	}
	return throughput * (1 - a.learner.Failing)
}

// heldBeforeRampDown returns the users that a load test held, if it ends with clearly fewer.
func (a *Analyzer) heldBeforeRampDown(c *Capacity) (users float64, ok bool) {
	levels := a.learner.Levels()
	slices.SortFunc(levels, func(x, y learn.Level) int { return cmp.Compare(y.Users.Or(0), x.Users.Or(0)) })
	seconds := 0.0
	for _, l := range levels {
		if seconds += l.Seconds; seconds >= heldSeconds {
			users = l.Users.Or(0)
			break
		}
	}
	return users, a.system.Trace && c.Population.Or(users) < rampedDown*users
}

// withoutAssumedCounts removes the figures that rest on the length of runs, where a file's runs were given lengths that are not their own.
func withoutAssumedCounts(s *System) {
	if hasCode(s.Caveats, "run-lengths-assumed") {
		var unknown collect.Value
		o := &s.Observed
		o.Duration, o.Arrivals, o.Completions, o.Errors = unknown, unknown, unknown, unknown
	}
}
