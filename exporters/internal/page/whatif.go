package page

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/plot"
	"github.com/oplawd/oplawd/exporters/internal/present"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/units"
)

const (
	maxRate    = 1e9
	maxServers = 10_000
	maxSpeedUp = 1000
	maxInput   = 32
)

// A whatIfView is the form, and the model's answer to what was typed in it.
type whatIfView struct {
	// Unavailable says why there is no form.
	Unavailable string

	System, Reset       string
	LoadLabel, LoadUnit string
	Load                input
	Stations            []stationInputs

	Asked          bool
	Error, Verdict string
	Rows           []comparison
	Figure         *figure
	Note           string
}

// An input that is left empty keeps the present value, which its placeholder shows.
type input struct {
	Name, Label, Value, Placeholder string
	Invalid                         bool
}

type stationInputs struct {
	Name string
	// Servers is nil where nothing queues.
	Servers, SpeedUp *input
}

type comparison struct{ Label, Now, Then string }

func newWhatIf(s *analyze.System, m *model, query url.Values) *whatIfView {
	if m == nil {
		return &whatIfView{Unavailable: "The controls appear once oplawd has a capacity, and so a model, for this system."}
	}
	v := &whatIfView{System: units.Printable(s.Name), LoadLabel: "Load", LoadUnit: "requests a second", Note: modelCaveat(s)}
	v.Reset = "?" + url.Values{"system": {v.System}}.Encode() + "#what-if"
	now, least, most := offeredLoad(s).Or(0), 0.0, maxRate
	if m.closed {
		v.LoadUnit, now, least, most = "users", max(math.Round(s.Capacity.Population.Or(1)), 1), 1, maxUsers
	}
	f := form{query: query}
	v.Load = input{Name: "load", Label: "Load", Placeholder: units.Number(now)}
	load, ok := f.read(&v.Load, least, most)
	if !ok {
		load = now
	}
	change := v.readStations(&f, m)
	v.Asked = f.filled
	if f.err == nil {
		f.err = v.answer(m, now, change, load)
	}
	if f.err != nil {
		v.Error, v.Asked = f.err.Error()+".", false
		_ = v.answer(m, now, queueing.Change{}, now) // the present stays in view, if it can be solved
	}
	return v
}

func modelCaveat(s *analyze.System) string {
	switch {
	case present.Ceiling(s), present.OnlyFloor(s):
		return "Something that is not measured may give out first, so these are best cases."
	case present.LowerBound(s):
		return "The limit of " + present.Bottleneck(s) + " is not known, so these are best cases."
	case s.Bottleneck != nil && s.Bottleneck.Kind == collect.Unmeasured:
		return "The unmeasured station is inferred, so take what the model says of it as a rough guide."
	}
	return "These are the model's figures, and share the doubt on the capacity."
}

// readStations makes the controls of the stations that give out first, and returns what they ask for.
func (v *whatIfView) readStations(f *form, m *model) queueing.Change {
	change := queueing.Change{Servers: map[string]float64{}, SpeedUp: map[string]float64{}}
	demandPerServer := func(s queueing.Station) float64 {
		if s.Delay {
			return 0
		}
		return s.Demand / (cmp.Or(s.Servers, 1) - s.Background)
	}
	stations := slices.SortedStableFunc(slices.Values(m.Stations), func(a, b queueing.Station) int { return cmp.Compare(demandPerServer(b), demandPerServer(a)) })
	stations = stations[:min(len(stations), maxBars)]
	// The controls keep their places while the ranking moves.
	slices.SortStableFunc(stations, func(a, b queueing.Station) int { return cmp.Compare(a.Name, b.Name) })
	for _, s := range stations {
		name := units.Printable(s.Name)
		row := stationInputs{Name: name, SpeedUp: &input{Name: "speed." + name, Label: "Speed-up of " + name, Placeholder: "1"}}
		if !s.Delay && len(s.Speeds) == 0 {
			row.Servers = &input{Name: "servers." + name, Label: "Servers of " + name, Placeholder: units.Number(cmp.Or(s.Servers, 1))}
			if n, ok := f.read(row.Servers, 0.01, maxServers); ok {
				change.Servers[s.Name] = n
			}
		}
		if k, ok := f.read(row.SpeedUp, 1.0/maxSpeedUp, maxSpeedUp); ok {
			change.SpeedUp[s.Name] = k
		}
		v.Stations = append(v.Stations, row)
	}
	return change
}

// A form reads inputs from a query, and keeps the first mistake.
type form struct {
	query  url.Values
	filled bool
	err    error
}

var thousands = lazyregexp.New(`^[1-9]\d{0,2}(,\d{3})+(\.\d*)?$`)

func (f *form) read(in *input, least, most float64) (float64, bool) {
	in.Value = units.Truncate(strings.TrimSpace(f.query.Get(in.Name)), maxInput)
	if in.Value == "" {
		return 0, false
	}
	f.filled = true
	comma := "." // a phone's keypad may offer only a decimal comma
	if thousands.MatchString(in.Value) {
		comma = ""
	}
	x, err := strconv.ParseFloat(strings.ReplaceAll(in.Value, ",", comma), 64)
	if in.Invalid = err != nil || !(x >= least && x <= most); in.Invalid && f.err == nil {
		f.err = errors.New(in.Label + " must be a number from " + units.Number(least) + " to " + units.Count(most))
	}
	return x, !in.Invalid
}

func (v *whatIfView) answer(m *model, now float64, change queueing.Change, load float64) error {
	changed, err := m.with(change)
	if err != nil {
		return err
	}
	if m.closed {
		load = math.Round(load)
	}
	after, err := changed.solve(load)
	if err != nil {
		return err
	}
	before, err := m.solve(now)
	if err != nil {
		return err
	}
	was, is := outcome(m, now, before), outcome(changed, load, after)
	const afterMean = 2
	was, is = slices.Insert(was, afterMean, m.percentileFacts(m, before)...), slices.Insert(is, afterMean, m.percentileFacts(changed, after)...)
	for i := range was {
		v.Rows = append(v.Rows, comparison{was[i].Label, was[i].Value, is[i].Value})
	}
	if v.Asked {
		v.Verdict = verdict(changed, load, after)
	}
	if len(change.Servers)+len(change.SpeedUp) == 0 {
		changed = nil
	}
	v.Figure = compare(m, changed, plot.Point{X: now, Y: before.ResponseTime}, plot.Point{X: load, Y: after.ResponseTime}, v.Asked)
	return nil
}

func outcome(m *model, load float64, s queueing.Solution) []present.Fact {
	response := units.Seconds(s.ResponseTime)
	if !s.Stable {
		response = "unbounded"
	}
	return []present.Fact{
		{Label: "Throughput", Value: units.Rate(s.Throughput)},
		{Label: "Response time", Value: response},
		{Label: "Load ratio", Value: present.Share(collect.Known(load / m.knee()))},
		{Label: "Capacity", Value: units.Rate(m.bounds.MaxThroughput)},
		{Label: "Gives out first", Value: cmp.Or(m.bounds.Bottleneck, units.Unknown)},
	}
}

func verdict(m *model, load float64, s queueing.Solution) string {
	b := m.bounds
	if !s.Stable {
		return fmt.Sprintf("%s is more than %s can carry: the backlog would grow by %s.", units.Rate(load), b.Bottleneck, units.Rate(load-b.MaxThroughput))
	}
	text := fmt.Sprintf("The system would complete %s at %s a request", units.Rate(s.Throughput), units.Seconds(s.ResponseTime))
	switch {
	case b.Bottleneck == "":
		return text + "."
	case load >= m.knee():
		return fmt.Sprintf("%s, past the knee: more users only queue for %s.", text, b.Bottleneck)
	}
	return fmt.Sprintf("%s, and %s would give out at %s.", text, b.Bottleneck, units.Rate(b.MaxThroughput))
}

// compare plots response time against load as it is, and as it would be if changed is not nil.
func compare(m, changed *model, now, then plot.Point, asked bool) *figure {
	knee, base := m.knee(), m.bounds.BaseResponseTime
	if changed != nil {
		knee, base = max(knee, changed.knee()), max(base, changed.bounds.BaseResponseTime)
	}
	if math.IsInf(knee, 0) {
		return nil
	}
	top := 5 * base
	for _, pt := range []plot.Point{now, then} {
		top = max(top, 1.15*collect.Known(pt.Y).Or(0))
	}
	y, unit := plot.Duration(top, 5)
	p := &plot.Plot{X: plot.Linear(max(1.2*knee, 1.05*now.X, 1.05*then.X), 6, 1, ""), Y: y, Height: 170}
	_, before := m.curves(p.X.Max)
	_, after := changed.curves(p.X.Max)
	if len(before) < 2 {
		return nil
	}
	p.Line("model", before...)
	p.Line("model then", after...)
	if asked {
		p.Dot("here", then, 6.5, "What if")
		p.Label("here", "what if", []plot.Point{then}, aroundMark...)
	}
	p.Dot("now", now, 4, "Now")
	p.Label("strong", "now", []plot.Point{now}, aroundMark...)
	if changed != nil {
		unit += "; dashed with the change"
	}
	return &figure{"Response time", unit, loadTitle(m.closed), p.SVG("Modelled response time against load. The table gives the figures.")}
}
