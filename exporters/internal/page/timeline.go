package page

import (
	"fmt"
	"slices"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/exporters/internal/plot"
	"github.com/oplawd/oplawd/exporters/internal/present"
)

const (
	timelineHeight = 88
	// minEpisodeWidth is the least share of the width that an episode is drawn at, however brief it was.
	minEpisodeWidth = 0.003
	maxChanges      = 50
)

// A timelineView plots the system over time, with a lane for each alert that fired.
type timelineView struct {
	Zone    string
	Figures []figure
	Lanes   []lane
}

type lane struct {
	Name, Severity string
	Segments       []laneSegment
}

// A laneSegment is a stretch of a lane, as fractions of the width.
type laneSegment struct{ from, to float64 }

func (s laneSegment) Start() string  { return barLength(s.from) }
func (s laneSegment) Length() string { return barLength(s.to - s.from) }

type timeline struct {
	analyze.History
	x plot.Axis
}

func newTimelineView(s *analyze.System, h analyze.History) *timelineView {
	if len(h.Timeline) < 2 {
		return nil
	}
	from, to := h.Timeline[0].From.In(s.From.Location()), h.Timeline[len(h.Timeline)-1].To
	t, v := timeline{h, plot.Elapsed(from, to)}, &timelineView{}
	if present.Dated(from) {
		t.x, v.Zone = plot.Time(from, to), "from "+from.Format(time.DateTime+" MST")
	}
	t.DemandChanges = slices.DeleteFunc(slices.Clone(h.DemandChanges), func(c time.Time) bool { return c.Before(from) || c.After(to) })
	t.DemandChanges = t.DemandChanges[max(len(t.DemandChanges)-maxChanges, 0):]
	v.Lanes = t.lanes()

	ratio := func(m analyze.Moment) collect.Value { return m.LoadRatio }
	if most, ok := t.peak(ratio); ok {
		p := v.chart(t, plot.Linear(max(most, 1), 4, 0.01, "%"), ratio)
		p.Horizontal("knee", 1)
		p.Label("", "capacity", pointsAlong(t.x.Min, t.x.Max, 1), plot.AboveRight, plot.BelowRight)
		unit := ""
		if present.LowerBound(s) || present.Ceiling(s) {
			unit = "at least: something else may saturate first"
		}
		v.add(t, p, capacityUsed, unit, present.Share(collect.Known(most)))
	}
	throughput := func(m analyze.Moment) collect.Value { return m.Throughput }
	if most, ok := t.peak(throughput); ok {
		v.add(t, v.chart(t, plot.Linear(most, 3, 1, ""), throughput), "Throughput", "requests a second", present.Rate(collect.Known(most)))
	}
	responseTime := func(m analyze.Moment) collect.Value { return m.ResponseTime }
	if most, ok := t.peak(responseTime); ok && most > 0 {
		y, unit := plot.Duration(most, 3)
		v.add(t, v.chart(t, y, responseTime), "Mean response time", unit, present.Seconds(collect.Known(most)))
	}
	if len(v.Figures) == 0 {
		return nil
	}
	return v
}

// chart starts the next figure. The first one names the demand changes. Their labels have one place each,
// so they choose before the capacity's, which can move along its line.
func (v *timelineView) chart(t timeline, y plot.Axis, read func(analyze.Moment) collect.Value) *plot.Plot {
	p := t.chart(y, read)
	if len(v.Figures) == 0 {
		for _, change := range t.DemandChanges {
			top := plot.Point{X: plot.Seconds(change), Y: y.Max}
			p.Label("", "request cost changed", []plot.Point{top}, plot.Above, plot.AboveLeft, plot.AboveRight)
		}
	}
	return p
}

func (v *timelineView) add(t timeline, p *plot.Plot, title, unit, peak string) {
	for _, change := range t.DemandChanges {
		p.Vertical("change", plot.Seconds(change))
	}
	v.Figures = append(v.Figures, figure{Title: title, Unit: unit, SVG: p.SVG(fmt.Sprintf("%s over time. Its peak was %s.", title, peak))})
}

func (t timeline) peak(read func(analyze.Moment) collect.Value) (most float64, known bool) {
	for _, m := range t.Timeline {
		if y, ok := read(m).Get(); ok {
			most, known = max(most, y), true
		}
	}
	return most, known
}

// chart draws a line through the middle of each moment, and breaks it where data is missing.
func (t timeline) chart(y plot.Axis, read func(analyze.Moment) collect.Value) *plot.Plot {
	p := &plot.Plot{X: t.x, Y: y, Height: timelineHeight}
	var run []plot.Point
	var end float64 // of the run's last moment
	finish := func() {
		if len(run) > 0 {
			p.Line("series", append(run, plot.Point{X: end, Y: run[len(run)-1].Y})...)
		}
		run = nil
	}
	for _, m := range t.Timeline {
		from, to := plot.Seconds(m.From), plot.Seconds(m.To)
		value, ok := read(m).Get()
		if !ok || from-end > (to-from)/2 {
			finish()
		}
		if !ok {
			continue
		}
		if len(run) == 0 {
			run = append(run, plot.Point{X: from, Y: value})
		}
		run, end = append(run, plot.Point{X: (from + to) / 2, Y: value}), to
	}
	finish()
	return p
}

// lanes joins the episodes that would touch, so a lane's size is bounded however often its alert fired.
func (t timeline) lanes() []lane {
	var lanes []lane
	for _, e := range slices.SortedStableFunc(slices.Values(t.Episodes), func(a, b analyze.Episode) int { return a.From.Compare(b.From) }) {
		s := laneSegment{t.x.Fraction(plot.Seconds(e.From)), 1}
		if e.To != nil {
			s.to = t.x.Fraction(plot.Seconds(*e.To))
		}
		if s.to < 0 {
			continue
		}
		s.from = min(max(s.from, 0), 1-minEpisodeWidth)
		s.to = min(max(s.to, s.from+minEpisodeWidth), 1)
		i := slices.IndexFunc(lanes, func(l lane) bool { return l.Name == e.Name })
		if i < 0 {
			lanes = append(lanes, lane{e.Name, e.Severity, []laneSegment{s}})
		} else if last := &lanes[i].Segments[len(lanes[i].Segments)-1]; s.from <= last.to {
			last.to = max(last.to, s.to)
		} else {
			lanes[i].Segments = append(lanes[i].Segments, s)
		}
	}
	return lanes
}
