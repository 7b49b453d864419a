package page

import (
	"io"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/callmap"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/units"
)

// A planner is a Source that plans for the goal in a query. The live page offers a traffic control only if it has one.
type planner interface {
	Plan(query url.Values) (analyze.Plan, error)
}

// A planView is a plan, section by section.
type planView struct {
	Span, Summary, Rule string
	Doors               []doorRow
	MoreDoors           int
	// Rows are the workloads that are seen at first, and More those that MoreTitle counts.
	Rows, More []sizingRow
	MoreTitle  string
	Blockers   []analyze.Blocker
	Order      []thresholdRow
	Map        *mapView
	Caveats    []collect.Note
}

type doorRow struct{ Name, Peak, Target, Capacity, ResponseTime string }

type sizingRow struct {
	present.Sizing
	Link, Bar, Class string
}

type thresholdRow struct {
	System, Station, Growth, Throughput string
	Short                               bool
}

func newPlanView(p *analyze.Plan, a atlas, systems []*analyze.System) *planView {
	v := &planView{Span: present.PlanSpan(p), Summary: p.Summary, Rule: present.PlanRule(p), Blockers: p.Blockers, Caveats: p.Caveats}
	for _, d := range p.FrontDoors[:min(len(p.FrontDoors), openRows)] {
		v.Doors = append(v.Doors, doorRow{d.System, present.Rate(d.Peak), present.Rate(d.Target), present.Rate(d.Capacity), present.Seconds(d.ResponseTime)})
	}
	v.MoreDoors = len(p.FrontDoors) - len(v.Doors)
	for _, t := range p.Order {
		row := thresholdRow{System: t.System, Station: t.Station, Growth: present.Times(t.Growth), Short: present.Short(p, t)}
		if t.Throughput.IsKnown() {
			row.Throughput = present.Rate(t.Throughput)
		}
		v.Order = append(v.Order, row)
	}

	a.planned = map[string]*analyze.Workload{}
	for i := range p.Workloads {
		a.planned[p.Workloads[i].System] = &p.Workloads[i]
	}
	systems = slices.DeleteFunc(slices.Clone(systems), func(s *analyze.System) bool { return a.planned[s.Name] == nil })
	links := map[string]string{}
	for _, s := range systems {
		links[s.Name] = a.link(s)
	}
	v.Map = a.around(systems...)

	sizings := present.Sizings(p)
	rows := make([]sizingRow, len(sizings))
	for i, s := range sizings {
		w := a.planned[s.Name]
		rows[i] = sizingRow{Sizing: s, Link: links[s.Name], Class: plannedSeverity(w)}
		if ratio, ok := w.LoadRatio.Get(); ok {
			rows[i].Bar = barLength(ratio)
		}
	}
	open := min(len(rows), openRows)
	v.Rows, v.More, v.MoreTitle = rows[:open], rows[open:], strings.Join(present.Unlisted(sizings[open:]), ", ")
	return v
}

// plannedSeverity says how a workload would fare at the planned load, with the replicas that it has.
func plannedSeverity(w *analyze.Workload) string {
	switch {
	case w.LoadRatio.Or(0) >= 1 && w.Station != "": // a pod may use more than it requests
		return "critical"
	case w.Needed.Or(0) > float64(w.Replicas):
		return "warning"
	}
	return ""
}

// WritePlan writes a plan as one file that needs no network and no script. The source gives the calls for its map.
func WritePlan(w io.Writer, p *analyze.Plan, src Source) error {
	systems := present.ByHeadroom(src.Report().Systems)
	d := newDocument(analyze.Report{}, "")
	d.Title, d.Empty, d.Policy = "Capacity plan · oplawd", false, d.Policy+"; form-action 'none'"
	d.Plan = newPlanView(p, atlas{graph: callmap.New(systems), link: func(*analyze.System) string { return "" }}, systems)
	return templates().ExecuteTemplate(w, "document", d)
}

// A trafficView is the live page's control, and the plan for what was typed in it.
type trafficView struct {
	// System is the front door that the plan is for, or empty if it is for all.
	System, Reset string
	Inputs        []input
	// Growth places the slider.
	Growth, Error string
	Plan          *planView
	JSON          string
}

// newTraffic returns the control for one system, or for all if system is empty. It is nil if the source cannot plan.
func newTraffic(src Source, a atlas, systems []*analyze.System, system string, query url.Values) *trafficView {
	source, ok := src.(planner)
	if !ok || !slices.ContainsFunc(systems, func(s *analyze.System) bool { return s.Capacity.Throughput.IsKnown() }) {
		return nil
	}
	v := &trafficView{System: units.Printable(system), Growth: "1", Inputs: []input{{Name: "growth", Label: "Times the peak", Placeholder: "such as 2"}}}
	goal := url.Values{}
	if system != "" {
		goal.Set("system", system)
		v.Inputs = append(v.Inputs, input{Name: "throughput", Label: "or requests a second"})
	}
	v.Reset = "?" + goal.Encode() + "#traffic"
	v.Inputs = append(v.Inputs, input{Name: "utilization", Label: "Fill a replica to", Placeholder: "80%"}, input{Name: "response-time", Label: "Mean response under", Placeholder: "any"})
	for i := range v.Inputs {
		in := &v.Inputs[i]
		if in.Value = units.Truncate(strings.TrimSpace(query.Get(in.Name)), maxInput); in.Value != "" {
			goal.Set(in.Name, in.Value)
		}
	}
	if !goal.Has("growth") && !goal.Has("throughput") {
		return v
	}
	plan, err := source.Plan(goal)
	if err != nil {
		v.Error = "No plan: " + err.Error() + "."
		return v
	}
	v.Plan, v.JSON = newPlanView(&plan, a, systems), "api/v1/plan?"+goal.Encode()
	v.Growth = strconv.FormatFloat(plan.Growth.Or(1), 'f', 1, 64)
	return v
}
