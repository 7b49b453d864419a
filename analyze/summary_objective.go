package analyze

import (
	"fmt"

	"github.com/oplawd/oplawd/internal/units"
)

// hasObjectiveLimit reports whether the load at which the objective is missed is known, so that the headline goes by it.
func (h *headline) hasObjectiveLimit() bool {
	o := h.s.Objective
	return o != nil && o.Throughput.Or(0) > 0 && o.Basis != BasisLowerBound
}

// objectiveLimit says up to which load the objective is met, as the rest of a sentence about the system. It is empty if that is unknown.
func (h *headline) objectiveLimit() string {
	switch o := h.s.Objective; {
	case h.hasObjectiveLimit():
		return fmt.Sprintf("keeps %s up to about %s", o, withInterval(o.Throughput, o.Low, o.High))
	case o != nil && o.Basis == BasisLowerBound:
		return fmt.Sprintf("keeps %s up to at least %s", o, units.Rate(o.Low.Or(0)))
	}
	return ""
}

// missedObjective says that the objective is missed, and whether more capacity would help.
func (h *headline) missedObjective() {
	switch o := h.s.Objective; {
	case o == nil:
	case o.Throughput.Or(1) == 0:
		h.say("%s misses %s even at light load, so more capacity will not help.%s", h.it(), o, h.a.whereTimeGoes(h.s, h.v))
	case !o.Throughput.IsKnown() && o.High.IsKnown():
		h.say("%s missed %s at every load seen, from %s up.", h.it(), o, units.Rate(o.High.Or(0)))
	case o.Met == nil || *o.Met:
	case !o.Throughput.IsKnown() || h.loadExplainsMiss():
		h.say("%s missed %s%s.", h.it(), o, h.when())
	default:
		suspect := h.a.callsOver(h.v)
		if suspect == "" {
			suspect = "look for a slow dependency"
		}
		h.say("%s missed %s%s, but not because of load: %s.", h.it(), o, h.when(), suspect)
	}
}

func (h *headline) loadExplainsMiss() bool {
	o := h.s.Objective
	near := h.v.Throughput() >= min(o.Low.Or(0), h.a.cfg.Alerts.Approaching*o.Throughput.Or(0))
	return near && !h.a.latencies.levels.InSpell() || h.v.Overload.PastKnee()
}
