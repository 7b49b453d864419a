package present

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

const (
	// notableLoad is the load ratio from which a system could not take twice its traffic.
	notableLoad = 0.5
	// leastListed is how many systems that serve requests are listed, however much room they have.
	leastListed = 10
)

// Outlook returns the load ratio that ranks systems: that against the objective and at the autoscalers' maximum, if there are any.
func Outlook(s *analyze.System) collect.Value {
	return objectiveOutlook(s).Else(s.Capacity.ScaledLoadRatio).Else(s.Capacity.LoadRatio)
}

// ByHeadroom returns the systems with the least headroom at their peak first. Those with no load ratio come last.
func ByHeadroom(systems []analyze.System) []*analyze.System {
	sorted := make([]*analyze.System, len(systems))
	for i := range systems {
		sorted[i] = &systems[i]
	}
	slices.SortStableFunc(sorted, func(a, b *analyze.System) int {
		return cmp.Or(cmp.Compare(urgency(b), urgency(a)), cmp.Compare(a.Name, b.Name))
	})
	return sorted
}

// urgency is the sort key of ByHeadroom. Higher comes first. Under a critical alert, replicas that
// are yet to come do not count, and a system that hangs has no ratio, and no room either.
func urgency(s *analyze.System) float64 {
	const firing = 1000 // more than any peak of the past
	if slices.ContainsFunc(s.Alerts, func(e analyze.Episode) bool { return e.To == nil && e.Severity == "critical" }) {
		return firing + s.Capacity.LoadRatio.Or(math.Inf(1))
	}
	return leastRoom(s).Or(-1)
}

// Notable reports whether s has something to say: an alert, no data, or little headroom.
func Notable(s *analyze.System) bool {
	return len(s.Alerts) > 0 || s.Stale || leastRoom(s).Or(0) >= notableLoad
}

// Fold splits systems, given in the order of ByHeadroom, into those to list and those with nothing
// to say. A short list is filled up with the tightest that serve requests, or with any if none does.
func Fold(sorted []*analyze.System) (listed, folded []*analyze.System) {
	serves := func(s *analyze.System) bool { return s.Observed.Throughput.Or(0) > 0 }
	noneServes := !slices.ContainsFunc(sorted, serves)
	for _, s := range sorted {
		if Notable(s) || len(listed) < leastListed && (noneServes || serves(s)) {
			listed = append(listed, s)
		} else {
			folded = append(folded, s)
		}
	}
	return listed, folded
}

// Cause reports whether s has something to say that is not just a callee's lack of room.
func Cause(s *analyze.System) bool {
	return len(s.Alerts) > 0 || s.Stale || Notable(s) && LimitedBy(s) == s.Name
}

// Pick splits off n systems and keeps their order: the first, then causes, then the next in line.
// One full callee may have dozens of callers, which would otherwise crowd out every other cause.
func Pick(sorted []*analyze.System, n int) (picked, rest []*analyze.System) {
	spare := n
	for i, s := range sorted {
		if i == 0 || Cause(s) {
			spare--
		}
	}
	for i, s := range sorted {
		switch {
		case len(picked) < n && (i == 0 || Cause(s)):
			picked = append(picked, s)
		case spare > 0:
			picked, spare = append(picked, s), spare-1
		default:
			rest = append(rest, s)
		}
	}
	return picked, rest
}

// Folded counts the systems that Fold left out, and says why.
func Folded(n int) string {
	return Plural(n, "more system") + " with no alert and no sign of high load"
}

// Namespace returns the Kubernetes namespace of s, or nothing.
func Namespace(s *analyze.System) string {
	if s.Workload == nil {
		return ""
	}
	namespace, _, _ := strings.Cut(*s.Workload, "/")
	return namespace
}

// Scales reports whether an autoscaler bears on the capacity of s.
func Scales(s *analyze.System) bool { return s.Capacity.ScaledThroughput.IsKnown() }

// ScaledCapacity writes X_max with every autoscaler at its maximum. It comes from the stations
// of known capacity, so it is only a ceiling if another may saturate first.
func ScaledCapacity(s *analyze.System) string {
	return withBoundSign(LowerBound(s) || Ceiling(s), "≤", Rate(s.Capacity.ScaledThroughput))
}

// ScaledLoad writes the load ratio with every autoscaler at its maximum.
func ScaledLoad(s *analyze.System) string {
	return withBoundSign(LowerBound(s) || Ceiling(s), "≥", Share(s.Capacity.ScaledLoadRatio))
}

// Scaled writes the load ratio and capacity at the autoscalers' maximum, or nothing if there is none.
func Scaled(s *analyze.System) string {
	if !Scales(s) {
		return ""
	}
	return ScaledLoad(s) + " of " + ScaledCapacity(s)
}

// LimitedBy returns the name of the system whose station saturates first for s: its own, or a callee's.
func LimitedBy(s *analyze.System) string {
	if s.Bottleneck == nil {
		return s.Name
	}
	return cmp.Or(s.Bottleneck.System, s.Name)
}
