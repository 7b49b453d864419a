package page

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"net/url"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/plot"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/prediction"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	maxRate    = 1e9
	maxServers = 10_000
	maxSpeedUp = 1000
	// maxAddressed is the most stations that an address may name beside the form's own, which is twice as many as a model has.
	maxAddressed = 128

	// These start the names of a station's parameters.
	serversPrefix, speedPrefix = "servers.", "speed."
)

// A whatIfView is the form, and the model's answer to what was typed in it.
type whatIfView struct {
	// Unavailable says why there is no form.
	Unavailable string

	System, Reset string
	Load          *input
	Stations      []stationInputs

	Asked          bool
	Error, Verdict string
	Rows           []comparison
	Figure         *figure
	Note           string
}

type stationInputs struct {
	Name, Note string
	// Servers is nil where their number cannot be changed.
	Servers, SpeedUp *input
}

// Inputs returns those that the row has.
func (s stationInputs) Inputs() []*input {
	return slices.DeleteFunc([]*input{s.Servers, s.SpeedUp}, func(in *input) bool { return in == nil })
}

type comparison struct{ Label, Now, Then string }

func newWhatIf(s *analyze.System, m *prediction.Model, query url.Values) *whatIfView {
	if m == nil {
		return &whatIfView{Unavailable: "You can try changes here once this system's capacity is known."}
	}
	v := &whatIfView{System: units.Printable(s.Name), Note: modelCaveat(s)}
	v.Reset = "?" + url.Values{"system": {v.System}}.Encode() + "#what-if"
	now, least, most := s.Capacity.Load().Or(0), 0.0, maxRate
	v.Load = newInput(query, "load", "Load", units.Number(now))
	if v.Load.Unit = "requests a second"; m.Closed {
		v.Load.Unit, v.Load.Placeholder, least, most = "users", units.Count(max(now, 1)), 1, prediction.MaxUsers
	}
	load, typed := v.Load.number(now, least, most)
	if typed && m.Closed {
		load = math.Round(load)
	}
	change, inputs := queueing.Change{Servers: map[string]float64{}, SpeedUp: map[string]float64{}}, []*input{v.Load}
	for _, name := range controlNames(m, query) {
		row := readStation(m, name, query, change)
		v.Stations, inputs = append(v.Stations, row), append(inputs, row.Inputs()...)
	}
	v.Asked = slices.ContainsFunc(inputs, func(in *input) bool { return in.Value != "" })
	if slices.ContainsFunc(inputs, func(in *input) bool { return in.Error != "" }) {
		v.Error = fixMarked
	} else if err := v.answer(s, m, change, load); err != nil {
		v.Error = "No answer: " + err.Error() + "."
	}
	if v.Error != "" {
		v.Asked = false
		_ = v.answer(s, m, queueing.Change{}, now) // the present stays in view, if it can be solved
	}
	return v
}

// bestCase reports whether something that the model lacks may saturate first.
func bestCase(s *analyze.System) bool { return present.Ceiling(s) || present.LowerBound(s) }

func modelCaveat(s *analyze.System) string {
	switch {
	case present.Ceiling(s), present.OnlyFloor(s):
		return "These are best cases: something that is not measured may saturate first."
	case present.LowerBound(s):
		return "These are best cases: the limit of " + present.Bottleneck(s) + " is not known."
	case s.Bottleneck != nil && s.Bottleneck.Kind == collect.Unmeasured:
		return "The bottleneck is not measured directly, so take these predictions as rough."
	case s.Capacity.Low.IsKnown() && s.Capacity.High.IsKnown():
		return fmt.Sprintf("These predictions are no more certain than today's capacity, which is likely %s to %s.", present.Number(s.Capacity.Low), present.Rate(s.Capacity.High))
	}
	return "These are predictions, not measurements."
}

// addressedStations returns the stations for which a query has a value.
func addressedStations(query url.Values) (names []string) {
	for _, key := range slices.Sorted(maps.Keys(query)) {
		for _, prefix := range []string{serversPrefix, speedPrefix} {
			if name, ok := strings.CutPrefix(key, prefix); ok && strings.TrimSpace(query.Get(key)) != "" && len(names) < maxAddressed {
				names = append(names, name)
			}
		}
	}
	return names
}

// controlNames returns the model's roles, and then whatever else the address names: one replica's station, or a mistake.
func controlNames(m *prediction.Model, query url.Values) (names []string) {
	var delays []string
	for _, c := range m.Controls() {
		if c.Delay {
			delays = append(delays, c.Name)
		} else {
			names = append(names, c.Name)
		}
	}
	names = append(names, delays...)
	for _, name := range addressedStations(query) {
		if !slices.ContainsFunc(names, func(listed string) bool { return units.Printable(listed) == units.Printable(name) }) {
			names = append(names, name)
		}
	}
	return names
}

// readStation returns one row of the form, and adds what it asks for to a change.
func readStation(m *prediction.Model, name string, query url.Values, change queueing.Change) stationInputs {
	c, known := m.Control(name)
	row := stationInputs{Name: units.Printable(name)}
	row.Servers = newInput(query, serversPrefix+row.Name, "Servers of "+row.Name, present.Number(c.Servers))
	row.SpeedUp = newInput(query, speedPrefix+row.Name, "Speed-up of "+row.Name, "1")
	switch {
	case !known:
		for _, in := range row.Inputs() {
			if in.Value != "" {
				in.Error = "This system has no such resource now. Clear the field, and use a row above."
			}
		}
		return row
	case c.Memory:
		row.Note = "2 means twice the memory"
	case c.Delay:
		row.Note = "time with no known limit"
	case c.Stations > 1:
		row.Note = "in every replica"
	case !slices.Contains(m.Controls(), c):
		row.Note = "in this replica only"
	}
	if factor, ok := row.SpeedUp.number(1, 1.0/maxSpeedUp, maxSpeedUp); ok {
		change.SpeedUp[name] = factor
	}
	switch n, ok := row.Servers.number(c.Servers.Or(1), 0.01, maxServers); {
	case !c.Servers.IsKnown() && row.Servers.Value == "":
		row.Servers = nil
	case !c.Servers.IsKnown():
		row.Servers.Error = "This has no servers to change. Clear the field, and try a speed-up."
	case ok && n <= c.Background:
		row.Servers.Error = "Other work already uses " + units.Number(c.Background) + " servers. Type more than that."
	case ok:
		change.Servers[name] = n
	}
	return row
}

func (v *whatIfView) answer(s *analyze.System, m *prediction.Model, change queueing.Change, load float64) error {
	changed, err := m.With(change)
	if err != nil {
		return err
	}
	after, err := changed.At(load)
	if err != nil {
		return err
	}
	before, err := m.At(s.Capacity.Load().Or(0))
	if err != nil {
		return err
	}
	was, is := outcomeFacts(s, m, before), outcomeFacts(s, changed, after)
	for i := range was {
		v.Rows = append(v.Rows, comparison{was[i].Label, was[i].Value, is[i].Value})
	}
	if v.Asked {
		v.Verdict = verdict(changed, after)
	}
	if len(change.Servers)+len(change.SpeedUp) == 0 {
		changed = nil
	}
	v.Figure = compare(m, changed, before, after, v.Asked)
	return nil
}

func outcomeFacts(s *analyze.System, m *prediction.Model, o prediction.Outcome) []present.Fact {
	capacity := present.Fact{Label: "Capacity", Value: units.Rate(m.Capacity)}
	bottleneck := present.Fact{Label: "Bottleneck", Value: cmp.Or(m.Bottleneck, units.Unknown)}
	used := present.Fact{Label: capacityUsed, Value: units.RoughPercent(o.LoadRatio)}
	if bestCase(s) {
		capacity.Label, bottleneck.Label, used.Label = "Capacity, at most", "First known limit", capacityUsed+", at least"
	}
	seconds := func(v collect.Value) string {
		if o.Overloaded {
			return "keeps rising"
		}
		return present.Seconds(v)
	}
	return []present.Fact{
		capacity, bottleneck, {Label: "Load", Value: loadInWords(m.Closed, collect.Known(o.Load))}, used,
		{Label: "Predicted throughput", Value: units.Rate(o.Throughput)},
		{Label: "Predicted mean", Value: seconds(o.ResponseTime)},
		{Label: "Predicted p50", Value: seconds(o.P50)},
		{Label: "Predicted p99", Value: seconds(o.P99)},
	}
}

func verdict(m *prediction.Model, o prediction.Outcome) string {
	load := loadInWords(m.Closed, collect.Known(o.Load))
	switch {
	case o.Overloaded && m.Closed:
		return fmt.Sprintf("Overloaded: %s would run out at %s.", m.Bottleneck, units.Rate(m.Capacity))
	case o.Overloaded:
		return fmt.Sprintf("Overloaded: %s is more than %s can carry, so the backlog would grow by %s.", load, m.Bottleneck, units.Rate(o.Load-m.Capacity))
	}
	text := fmt.Sprintf("It would serve %s in %s each.", units.Rate(o.Throughput), present.Seconds(o.ResponseTime))
	switch {
	case m.Bottleneck == "":
		return text
	case o.LoadRatio >= 1:
		return fmt.Sprintf("%s That is saturated: more users only wait for %s.", text, m.Bottleneck)
	}
	return fmt.Sprintf("%s Its capacity would be %s, with %s as the bottleneck.", text, units.Rate(m.Capacity), m.Bottleneck)
}

// predictedCurves returns a model's throughput and response time against load, up to most. A nil model has none.
func predictedCurves(m *prediction.Model, most float64) (throughput, responseTime []plot.Point) {
	if m == nil {
		return nil, nil
	}
	for _, o := range m.Curve(most) {
		throughput = append(throughput, plot.Point{X: o.Load, Y: o.Throughput})
		if r, ok := o.ResponseTime.Get(); ok {
			responseTime = append(responseTime, plot.Point{X: o.Load, Y: r})
		}
	}
	return throughput, responseTime
}

// compare plots response time against load as it is, and as it would be if changed is not nil.
func compare(m, changed *prediction.Model, before, after prediction.Outcome, asked bool) *figure {
	saturation, base := m.Saturation, m.BaseResponseTime
	if changed != nil {
		saturation, base = max(saturation, changed.Saturation), max(base, changed.BaseResponseTime)
	}
	if math.IsInf(saturation, 0) {
		return nil
	}
	y, unit := plot.Duration(max(5*base, 1.15*before.ResponseTime.Or(0), 1.15*after.ResponseTime.Or(0)), 5)
	p := &plot.Plot{X: plot.Linear(max(1.2*saturation, 1.05*before.Load, 1.05*after.Load), 6, 1, ""), Y: y, Height: 170}
	_, asItIs := predictedCurves(m, p.X.Max)
	_, withChange := predictedCurves(changed, p.X.Max)
	if len(asItIs) < 2 {
		return nil
	}
	p.Line("model", asItIs...)
	p.Line("model then", withChange...)
	if r, ok := after.ResponseTime.Get(); ok && asked {
		then := plot.Point{X: after.Load, Y: r}
		p.Dot("here", then, 6.5, "What if")
		p.Label("here", "what if", []plot.Point{then}, aroundMark...)
	}
	if r, ok := before.ResponseTime.Get(); ok {
		now := plot.Point{X: before.Load, Y: r}
		p.Dot("now", now, 4, "Now")
		p.Label("strong", "now", []plot.Point{now}, aroundMark...)
	}
	if changed != nil {
		unit += "; dashed with the change"
	}
	return &figure{"Predicted mean response time", unit, loadTitle(m.Closed), p.SVG("Predicted response time against load. The table gives the figures.")}
}
