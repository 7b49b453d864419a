package present

import (
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

// Over less than shortestRange, the peak is no more telling than the last window.
const shortestRange = 50 * time.Minute

// PeakLoad returns the load ratio at the peak, against the objective if there is one. It is unknown over a short range.
func PeakLoad(s *analyze.System) collect.Value {
	if s.Peak == nil || s.Capacity.Closed || max(s.To.Sub(s.From), s.To.Sub(s.Peak.At)) < shortestRange {
		return collect.Value{}
	}
	if s.Objective != nil {
		return s.Peak.LoadRatio.Mul(s.Capacity.Ceiling).Div(s.Objective.Throughput).Else(s.Peak.LoadRatio)
	}
	return s.Peak.LoadRatio
}

// HasPeak reports whether s has a load ratio at its peak.
func HasPeak(s *analyze.System) bool { return PeakLoad(s).IsKnown() }

// AtPeak writes that, or nothing.
func AtPeak(s *analyze.System) string {
	if !HasPeak(s) {
		return ""
	}
	return withBoundSign(LowerBound(s) || Ceiling(s), "≥", Share(PeakLoad(s)))
}

// HasDate reports whether s is heading for its limit.
func HasDate(s *analyze.System) bool { return s.Outlook != nil && s.Outlook.TimeToFull.IsKnown() }

// FullOn writes the day on which the usual weekly peak meets the limit, or nothing.
func FullOn(s *analyze.System) string {
	switch {
	case !HasDate(s):
		return ""
	case s.Outlook.TimeToFull.Or(0) == 0:
		return "now"
	}
	return s.To.Add(time.Duration(s.Outlook.TimeToFull.Or(0)) * time.Second).Format(time.DateOnly)
}

// leastRoom returns the load ratio that systems are ranked by: that at the peak, or now if that is more.
func leastRoom(s *analyze.System) collect.Value {
	if peak := PeakLoad(s); peak.Or(-1) > Outlook(s).Or(-1) {
		return peak
	}
	return Outlook(s)
}
