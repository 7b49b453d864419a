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
	// A test's top load is the most users that it kept for heldSeconds. It was ramped down if it ends with under a share rampedDown of them.
	heldSeconds, rampedDown = 10, 0.9
)

// lessFailures subtracts the usual share of failures from a throughput, if that share is large.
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

// withoutAssumedCounts removes the totals if the lengths of a file's runs were assumed, since the totals would be made up.
func withoutAssumedCounts(s *System) {
	if hasCode(s.Caveats, "run-lengths-assumed") {
		var unknown collect.Value
		o := &s.Observed
		o.Duration, o.Arrivals, o.Completions, o.Errors = unknown, unknown, unknown, unknown
	}
}
