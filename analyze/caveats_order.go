package analyze

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// otherCaveats stands in caveatOrder for every code that is not listed. Those are mostly about how the input was read.
const otherCaveats = ""

// caveatOrder lists the codes of caveats by how much each could change what the reader does next. The order is a judgement.
var caveatOrder = []string{
	// The figures are wrong, or data is missing.
	"one-worker-scraped", "source-down", "duration-unit", "damaged-file", "recording-damaged", "bad-lines", "nothing-recognised", "counters-jump", "load-test-inconsistent", "client-limited",
	// Something needs action now.
	"oom-killed", "memory-grows", "low-memory", "node-full", "callee-full", "other-work", "autoscaler-stalled", "autoscaler-wrong-metric", "autoscaler-past-knee",
	// Why there is no answer, or what to look for.
	"objective-unmeasured", "no-request-counter", "too-little-data", "idle", "no-stations", "unmeasured-bottleneck", "iowait", "parallel-disk",
	"one-outlook", "objective-unplanned", "not-sized", "lower-bound",
	// The capacity may be lower than it says, or is lower than it could be.
	"threads-unknown", "found-station-unproven", "unmeasured-callee", "unmeasured-time", "cpus-unknown", "demand-changed", "unbalanced-replica", "unbalanced-replicas",
	"shared-limit", "pool-victim", "far-extrapolation", "threads-per-core-unknown", "memory-full", "timer-misses-queue",
	otherCaveats,
	// The answer already allows for these, or they do not bear on it.
	"steady-load", "errors", "throttled", "steal", "single-node", "smt", "frequency-scaling", "classes-merged", "classes-pooled", "columns-read", "sweep",
}

// sortCaveats puts the most important first.
func sortCaveats(caveats []collect.Note) {
	rank := func(n collect.Note) int {
		if i := slices.Index(caveatOrder, n.Code); i >= 0 {
			return i
		}
		return slices.Index(caveatOrder, otherCaveats)
	}
	slices.SortStableFunc(caveats, func(a, b collect.Note) int { return cmp.Compare(rank(a), rank(b)) })
}
