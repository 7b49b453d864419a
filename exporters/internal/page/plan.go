package page

import (
	"errors"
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
	Link, Used, Bar, Class string
}

type thresholdRow struct {
	System, Station, Growth, Throughput string
	Short                               bool
}

func newPlanView(p *analyze.Plan, a mapper, systems []*analyze.System) *planView {
	v := &planView{Span: present.PlanSpan(p), Summary: p.Summary, Rule: present.PlanRule(p), Blockers: p.Blockers, Caveats: p.Caveats}
	for _, d := range p.FrontDoors[:min(len(p.FrontDoors), openRows)] {
		capacity := present.Rate(d.Capacity)
		if i := slices.IndexFunc(systems, func(s *analyze.System) bool { return s.Name == d.System }); i >= 0 && bestCase(systems[i]) {
			capacity = present.Capacity(systems[i]) // with the sign of a bound
		}
		v.Doors = append(v.Doors, doorRow{d.System, present.Rate(d.Peak), present.Rate(d.Target), capacity, present.Seconds(d.ResponseTime)})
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
		rows[i] = sizingRow{Sizing: s, Link: links[s.Name], Used: s.Load, Class: plannedSeverity(w)}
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
	d.Plan = newPlanView(p, mapper{graph: callmap.New(systems), link: func(*analyze.System) string { return "" }}, systems)
	return templates().ExecuteTemplate(w, "document", d)
}

// A trafficView is the live page's control, and the plan for what was typed in it.
type trafficView struct {
	// System is the front door that the plan is for, or empty if it is for all.
	System, Reset string
	Inputs        []*input
	// Growth places the slider.
	Growth, Error string
	Plan          *planView
	JSON          string
}

// A fieldError is a planner's complaint about one parameter of the query.
type fieldError interface {
	error
	Field() (name, problem string)
}

// newTraffic returns the control for one system, or for all if system is empty. It is nil if the source cannot plan.
func newTraffic(src Source, a mapper, systems []*analyze.System, system string, query url.Values) *trafficView {
	source, ok := src.(planner)
	if !ok || !slices.ContainsFunc(systems, func(s *analyze.System) bool { return s.Capacity.Throughput.IsKnown() }) {
		return nil
	}
	v, goal := &trafficView{System: units.Printable(system), Growth: "1"}, url.Values{}
	if system != "" {
		goal.Set("system", system)
	}
	v.Reset = "?" + goal.Encode() + "#traffic"
	add := func(in *input, unit, value string, always bool) {
		if in.Unit = unit; value != "" {
			goal.Set(in.ID, value)
		}
		if always || value != "" {
			v.Inputs = append(v.Inputs, in)
		}
	}
	field := func(name, label, unit, placeholder string, always bool) {
		in := newInput(query, name, label, placeholder)
		add(in, unit, in.Value, always)
	}
	field("growth", "Traffic", "times the peak", "such as 2", true)
	field("throughput", "or traffic", "requests a second", "", system != "")
	field("utilization", "Use of each replica", "at most, in %", "80", true)
	responseTime, duration := responseTimeInput(query)
	add(responseTime, "at most, in ms", duration, true)
	field("survive", "Survive the loss of", "replica, node or zone", "", false)
	field("drain-in", "Drain the backlog in", "such as 10m", "", false)

	// The other fields are checked before there is a load to plan for, so that a mistake is marked at once.
	asked := goal.Has("growth") || goal.Has("throughput") || goal.Has("drain-in")
	if !asked && !slices.ContainsFunc(v.Inputs, func(in *input) bool { return in.Value != "" }) {
		return v
	}
	plan, err := source.Plan(goal)
	if bad, ok := errors.AsType[fieldError](err); ok {
		name, problem := bad.Field()
		if i := slices.IndexFunc(v.Inputs, func(in *input) bool { return in.ID == name }); i >= 0 {
			v.Inputs[i].Error, v.Inputs[i].Hint, v.Error = problem, "", fixMarked
			return v
		}
	}
	switch {
	case !asked:
		v.Inputs[0].Hint = "Type the traffic to plan for."
	case err != nil:
		v.Error = "No plan: " + err.Error() + "."
	default:
		v.Plan, v.JSON = newPlanView(&plan, a, systems), "api/v1/plan?"+goal.Encode()
		v.Growth = strconv.FormatFloat(plan.Growth.Or(1), 'f', 1, 64)
	}
	return v
}

// responseTimeInput returns the field for the response time, and its value for the planner.
// A plain number in the field is milliseconds, but a fraction of one is seconds: nobody plans for less than a millisecond.
// In the parameter response-time a plain number is always seconds, so the field has a parameter of its own, and shows the other's with its unit.
func responseTimeInput(query url.Values) (in *input, duration string) {
	const name = "response-time"
	in = newInput(query, "response-ms", "Mean response time", "any")
	unit := "ms"
	if in.ID = name; in.Value == "" {
		in.Value, unit = newInput(query, name, "", "").Value, "s"
	}
	if last := len(in.Value) - 1; last < 0 || in.Value[last] < '0' || in.Value[last] > '9' {
		return in, in.Value
	}
	x, plain := (&input{Value: in.Value}).number(0, 0, maxRate)
	if !plain {
		return in, in.Value
	}
	if unit == "s" {
		in.Value += unit
	} else if x < 1 {
		unit = "s"
	}
	duration = strconv.FormatFloat(x, 'f', -1, 64) + unit
	if unit == "s" {
		in.Hint = "Read as " + units.Number(x) + " seconds."
	}
	return in, duration
}
