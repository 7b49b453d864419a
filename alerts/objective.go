package alerts

import (
	"fmt"
	"math"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// byObjective returns the load ratio against the objective, or an unknown value where warnings use the capacity instead:
// if saturation is as near, or if a saturated callee has the alert. It ignores whether the objective is met,
// so a slow dependency raises no warning about load.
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

// timeAhead returns the seconds until the load reaches the objective's limit, or else the capacity.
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
