package present

import (
	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/internal/units"
)

// OnlyFloor reports whether the capacity of s is a lower bound because something unmeasured may saturate first, and not for a station of unknown limit.
func OnlyFloor(s *analyze.System) bool {
	return LowerBound(s) && len(s.Ranking) > 0 && s.Ranking[0].Basis != analyze.BasisLowerBound
}

// boundOrigin says where a capacity that is only a lower bound comes from.
func boundOrigin(s *analyze.System) string {
	if s.Bursts != nil && s.Bursts.Floor == s.Capacity.MaxThroughput {
		return "judging by bursts of requests"
	}
	return "the highest load seen"
}

// BurstFacts lists what single requests show of a pool or lock.
func BurstFacts(s *analyze.System) []Fact {
	b := s.Bursts
	switch {
	case b == nil:
		return nil
	case !b.Throughput.IsKnown():
		return []Fact{{"No lock or pool limit under", "", Rate(b.Floor), "from bursts of requests", "A pool or lock that saturated sooner would have made requests wait when several came at once."}}
	}
	note := "from bursts of requests"
	if servers, ok := b.Servers.Get(); ok {
		note += ": " + Plural(int(servers), "request") + " at a time, for " + Seconds(b.HoldTime) + " each"
	}
	if b.Station != nil {
		note += ", probably " + units.Printable(*b.Station)
	}
	return []Fact{{"Lock or pool saturates at", "", Rate(b.Throughput), note, "The pool or lock whose waits best explain how long requests took when several came at once."}}
}
