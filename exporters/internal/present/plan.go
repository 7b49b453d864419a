package present

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// A Change is what a plan asks of a workload. The more urgent sorts first.
type Change int

// The changes.
const (
	Grow Change = iota
	// MayGrow is for one whose replicas are likely enough, but not at the top of the range.
	MayGrow
	Shrink
	Unsized
	Keep
)

// A Sizing is one workload's line in a plan.
type Sizing struct {
	Change                                        Change
	Name, Now, Needed, Range, Target, Each, SetBy string
	// Load is its load ratio if it is left as it is, and Step the change in a few words.
	Load, Step, Remark string
}

// Sizings words a plan's workloads, those that must grow first.
func Sizings(p *analyze.Plan) []Sizing {
	rows := make([]Sizing, len(p.Workloads))
	for i := range p.Workloads {
		rows[i] = NewSizing(&p.Workloads[i])
	}
	slices.SortStableFunc(rows, func(a, b Sizing) int { return cmp.Compare(a.Change, b.Change) })
	return rows
}

// NewSizing words one workload of a plan.
func NewSizing(w *analyze.Workload) Sizing {
	now := float64(w.Replicas)
	s := Sizing{
		Change: Keep, Name: w.System, Now: units.Count(now), Needed: units.Unknown, Range: units.Unknown,
		Target: Rate(w.Target), Each: Rate(w.ReplicaCapacity), SetBy: cmp.Or(w.Station, "CPU request"),
		Load: Share(w.LoadRatio), Step: Plural(w.Replicas, "replica"),
	}
	needed, sized := w.Needed.Get()
	if !sized {
		s.Change, s.SetBy, s.Remark, s.Step = Unsized, units.Unknown, "not sized", "not sized"
		return s
	}
	low, high := w.Low.Or(needed), w.High.Or(needed)
	if s.Needed, s.Range = units.Count(needed), units.Count(low); !w.High.IsKnown() {
		s.Range += " or more"
	} else if high > low {
		s.Range += "–" + units.Count(high)
	}
	switch {
	case needed > now && w.Stateful:
		s.Change, s.Remark = Grow, "scale up, not out"
	case needed > w.Most.Or(needed):
		s.Change, s.Remark = Grow, "autoscaler stops at "+count(w.Most)
	case needed > now:
		s.Change = Grow
	case high > now:
		s.Change, s.Remark = MayGrow, "may need more"
	case w.Oversized:
		s.Change, s.Remark = Shrink, "oversized"
	}
	if s.Change == Grow && w.Stateful {
		s.Step = "must be larger"
	} else if s.Change == Grow || s.Change == Shrink {
		s.Step = s.Now + " → " + Plural(int(needed), "replica")
	}
	if s.Remark == "" && w.Spare > 0 {
		s.Remark = units.Count(w.Spare) + " spare"
	} else if s.Remark == "" && w.Most.IsKnown() {
		s.Remark = "autoscales to " + count(w.Most)
	}
	return s
}

// Unlisted counts the workloads that a table leaves out, by what they need.
func Unlisted(rows []Sizing) (counts []string) {
	for change, words := range []string{Grow: "to grow", MayGrow: "that may need more", Shrink: "oversized", Unsized: "not sized", Keep: "with no change"} {
		n := 0
		for _, r := range rows {
			if r.Change == Change(change) {
				n++
			}
		}
		if n > 0 {
			counts = append(counts, units.Count(float64(n))+" "+words)
		}
	}
	return counts
}

// Times writes a factor of the highest load seen.
func Times(growth collect.Value) string { return Number(growth) + "×" }

// Short reports whether a station saturates below the planned load.
func Short(p *analyze.Plan, t analyze.Threshold) bool { return t.Growth.Or(0) < p.Growth.Or(0) }

// PlanSpan writes the time that a plan's data covers.
func PlanSpan(p *analyze.Plan) string {
	return span(p.From, p.To, collect.Known(p.To.Sub(p.From).Seconds()))
}

// PlanRule says what each replica was sized to.
func PlanRule(p *analyze.Plan) string {
	rule := "each at most " + Percent(p.Utilization) + " used"
	if p.ResponseTime.IsKnown() {
		rule += ", for a mean response time under " + Seconds(p.ResponseTime)
	}
	if p.Survive != "" {
		rule += ", after the loss of a " + string(p.Survive)
	}
	return rule
}
