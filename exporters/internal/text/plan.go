package text

import (
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

// The most entries of each of a plan's lists.
const (
	planWorkloads  = 10
	planBlockers   = 4
	planThresholds = 4
)

// RenderPlan returns a plan as text that fits width columns wherever it can be broken.
func RenderPlan(plan *analyze.Plan, width int) string {
	p := &printer{width: width}
	p.paragraph("", "", plan.Summary)
	if doors := plan.FrontDoors; len(doors) == 1 && doors[0].ResponseTime.IsKnown() && plan.ResponseTime.IsKnown() {
		p.paragraph("", "", "Under this plan a request would take about "+present.Seconds(doors[0].ResponseTime)+".")
	}
	for _, door := range plan.FrontDoors[:min(len(plan.FrontDoors), planBlockers)] {
		if o := door.Objective; o != nil && o.Met {
			p.paragraph("", "", "Under this plan "+door.System+" would keep "+o.String()+", at about "+present.Seconds(o.Predicted)+".")
		}
	}
	folded := p.sizings(plan)
	var blockers []collect.Note
	for _, b := range plan.Blockers {
		blockers = append(blockers, collect.Note{Message: b.Message})
	}
	p.notes("What more replicas will not fix", blockers[:min(len(blockers), planBlockers)])
	p.thresholds(plan)
	p.notes("Caveats", plan.Caveats[:min(len(plan.Caveats), present.LeadingCaveats)])

	var rest []string
	if folded {
		rest = append(rest, "every workload")
	}
	if n := len(blockers) - planBlockers; n > 0 {
		rest = append(rest, present.Plural(n, "more blocker"))
	}
	if n := len(plan.Caveats) - present.LeadingCaveats; n > 0 {
		rest = append(rest, present.Plural(n, "more caveat"))
	}
	if len(rest) > 0 {
		p.heading("--format html or json lists " + strings.Join(rest, ", ") + ".")
	}
	return p.String()
}

// sizings prints the workloads. Of many it prints those that should change, counts the rest, and says that it did.
func (p *printer) sizings(plan *analyze.Plan) (folded bool) {
	rows := present.Sizings(plan)
	shown := len(rows)
	if shown > planWorkloads {
		shown = planWorkloads
		if i := slices.IndexFunc(rows[:shown], func(r present.Sizing) bool { return r.Change >= present.Unsized }); i >= 0 {
			shown = i
		}
	}
	p.heading("Replicas, " + present.PlanRule(plan))
	if shown > 0 {
		p.fitted(func(columns int) string {
			t := units.Table{Indent: "  ", Align: "lrrrrll"}
			t.Row("Workload", "Now", "Needed", "Range", "Planned load", "Bottleneck")
			for _, r := range rows[:shown] {
				setBy := present.Shorten(r.SetBy, columns)
				t.Row(present.Shorten(r.Name, columns), r.Now, r.Needed, r.Range, r.Target, setBy, r.Remark)
			}
			return t.String()
		})
	}
	if shown < len(rows) {
		p.paragraph("  ", "  ", "Not listed: "+strings.Join(present.Unlisted(rows[shown:]), ", ")+".")
	}
	return shown < len(rows)
}

func (p *printer) thresholds(plan *analyze.Plan) {
	order := plan.Order[:min(len(plan.Order), planThresholds)]
	if len(order) == 0 {
		return
	}
	p.heading("Bottlenecks with today's replicas, by multiple of the peak load")
	p.fitted(func(columns int) string {
		t := units.Table{Indent: "  ", Align: "rlll"}
		for _, o := range order {
			at, verdict := present.Times(o.Growth), ""
			if o.Throughput.IsKnown() {
				at += " (" + present.Rate(o.Throughput) + ")"
			}
			if present.Short(plan, o) {
				verdict = "below the planned load"
			}
			t.Row(at, present.Shorten(o.System, columns), present.Shorten(o.Station, columns), verdict)
		}
		return t.String()
	})
}

// fitted prints a table with its names cut as little as the width allows.
func (p *printer) fitted(table func(nameColumns int) string) {
	const shortest = 12
	columns := nameColumns
	for columns > shortest && widest(table(columns)) > p.width {
		columns--
	}
	p.WriteString(table(columns))
}
