package present

import (
	"math"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
)

// Over less than shortestRange, the peak adds nothing to the last window.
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

// historyFacts lists what hours or weeks of data add to the last window.
func historyFacts(s *analyze.System) (facts []Fact) {
	if HasPeak(s) && Dated(s.Peak.At) {
		facts = append(facts, Fact{"Peak load", "", Rate(s.Peak.Throughput), "at " + moment(s, s.Peak.At), "The highest load that lasted five minutes."})
		if w := s.Worst; w != nil && w.Bottleneck != nil && w.LoadRatio.Or(0) >= notableLoad {
			note := w.Bottleneck.Station + " at " + moment(s, w.At)
			if w.ResponseTime.IsKnown() {
				note += "; requests took " + Seconds(w.ResponseTime)
			}
			facts = append(facts, Fact{"Most used", "", Share(w.LoadRatio), note, "The five minutes in which the system was closest to its capacity."})
		}
	}
	if o := s.Outlook; o != nil {
		growth := Fact{"Weekly growth", "", "none", "over " + Plural(int(math.Round(o.Weeks.Or(0))), "week"), "How fast the weekly peak grows. None means no growth beyond the noise."}
		if o.GrowthLow.Or(0) > 0 {
			growth.Value = Percent(o.WeeklyGrowth)
		}
		facts = append(facts, growth, Fact{"Weekly loss of capacity", "", Percent(o.WeeklyCreep), "", "How fast the capacity shrinks, as requests get more expensive."})
	}
	return knownFacts(facts...)
}

func moment(s *analyze.System, t time.Time) string {
	return t.In(s.From.Location()).Format("2006-01-02 15:04 MST")
}
