package alerts

import (
	"fmt"
	"math"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// byObjective returns the load ratio against the objective, if warnings go by that. They do not where saturation
// is as near, nor for the victim of a callee that has the alert. Whether the objective is met has no part in it,
// so a slow dependency raises no warning of load.
func byObjective(s *analyze.Status) (ratio collect.Value) {
	o := s.Objective
	if o == nil || s.Victim || s.Overload != "" || isHostAlert(s) {
		return ratio
	}
	if ratio = o.LoadRatio; s.Scales || !s.Capacity.ScaledLoadRatio.IsKnown() {
		ratio = o.ScaledLoadRatio.Else(ratio)
	}
	if _, saturation := ahead(s); ratio.Or(0) <= saturation.Or(0) {
		return collect.Value{}
	}
	return ratio
}

// timeAhead returns the seconds until the load reaches what warnings go by.
func timeAhead(s *analyze.Status) collect.Value {
	if byObjective(s).IsKnown() {
		return s.Objective.TimeToMiss
	}
	return s.Capacity.TimeToKnee
}

// describeObjective words a warning that goes by the objective.
func describeObjective(s *analyze.Status, forecast bool) (station, message string) {
	o, ratio := s.Objective, byObjective(s)
	limit := units.Rate(o.Throughput.Mul(o.LoadRatio).Div(ratio).Or(0))
	if ratio != o.LoadRatio {
		limit += " with autoscaling"
	}
	state := "Near the objective's limit"
	if forecast {
		state = fmt.Sprintf("The objective will be missed in about %.0f min if the load keeps rising", max(1, math.Round(o.TimeToMiss.Or(0)/60)))
	} else if ratio.Or(0) >= 1 {
		state = "Over the objective's limit"
	}
	message = fmt.Sprintf("%s: %s holds up to about %s, and the load is %s of that rate. ", state, o, limit, units.RoughPercent(ratio.Or(0)))
	if s.Waits.Name == "" {
		return "", message + remedies[collect.Unmeasured]
	}
	return s.Waits.Name, message + bottleneck(s.Waits, remedy(s.Waits))
}
