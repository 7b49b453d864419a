package analyze

import (
	"fmt"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// Times up to madeUpYear were made up for a file that has none.
const madeUpYear = 1971

// history gives what hours or weeks of data add to the last window: the peak, an incident, and when the capacity runs out.
func (h *headline) history() {
	if h.a.isShort() || h.a.isSweep() || h.s.Peak == nil || h.s.Peak.At.Year() <= madeUpYear {
		return
	}
	h.peak()
	h.worst()
	h.outlook()
}

func onDay(t time.Time) string { return t.UTC().Format("on Mon 2 Jan at 15:04 UTC") }

func (h *headline) peak() {
	p, c := h.s.Peak, &h.s.Capacity
	if !p.Throughput.IsKnown() || !p.LoadRatio.IsKnown() || c.Closed || !h.a.system.Trace && !p.At.Before(h.s.From) {
		return
	}
	ratio, of, atLeast := p.LoadRatio, "today's capacity", ""
	if h.hasObjectiveLimit() {
		ratio = ratio.Mul(c.Ceiling).Div(h.s.Objective.Throughput)
	}
	if h.hasObjectiveLimit() || h.scales() {
		of = units.Rate(p.Throughput.Div(ratio).Or(0))
	} else if h.onlyLowerBound() {
		atLeast = "at least "
	}
	h.say("Peak load: %s, %s%s of %s, %s.", units.Rate(p.Throughput.Or(0)), atLeast, units.RoughPercent(ratio.Or(0)), of, onDay(p.At))
}

// worst says nothing of a stretch that had much room, that is going on now, or that is much like the peak at the usual bottleneck.
func (h *headline) worst() {
	const leastRatio, samePeak = 0.5, 1.25
	s, w := h.s, h.s.Worst
	if w == nil || w.Bottleneck == nil || !s.Peak.Throughput.IsKnown() || w.LoadRatio.Or(0) < leastRatio || s.To.Sub(w.At) <= 2*peakLength {
		return
	}
	usual := s.Bottleneck != nil && s.Bottleneck.Kind == w.Bottleneck.Kind && s.Bottleneck.System == w.Bottleneck.System
	if usual && w.LoadRatio.Or(0) <= samePeak*s.Peak.LoadRatio.Or(0) {
		return
	}
	h.say("At its worst, %s, %s was %s used.", onDay(w.At), Gauge{Name: w.Bottleneck.Station, Kind: w.Bottleneck.Kind}.Subject(), units.RoughPercent(min(1, w.LoadRatio.Or(0))))
}

// outlook gives the day on which the weekly peak reaches the limit, if it is heading there.
func (h *headline) outlook() {
	o := h.s.Outlook
	if o == nil || !o.TimeToFull.IsKnown() {
		return
	}
	var causes []string
	if o.GrowthLow.Or(0) > 0 {
		causes = append(causes, "load grows "+units.Percent(o.WeeklyGrowth.Or(0))+" a week")
	}
	if creep, ok := o.WeeklyCreep.Get(); ok {
		causes = append(causes, "capacity shrinks "+units.Percent(creep)+" a week")
	}
	if len(causes) == 0 {
		return
	}
	limit := "capacity"
	switch {
	case !h.a.weeks.Counted:
		limit = "100%"
	case o.Limit != mostCapacity(&h.s.Capacity):
		limit = units.Rate(o.Limit.Or(0))
	}
	date := func(seconds collect.Value) string {
		return h.s.To.Add(time.Duration(seconds.Or(0) * float64(time.Second))).UTC().Format("2 Jan 2006")
	}
	when := "has reached " + limit
	if o.TimeToFull.Or(0) > 0 {
		interval := date(o.Low) + " at the earliest"
		if o.High.IsKnown() {
			interval = fmt.Sprintf("likely %s to %s", date(o.Low), date(o.High))
		}
		when = fmt.Sprintf("will reach %s around %s (%s)", limit, date(o.TimeToFull), interval)
	}
	h.say("The weekly peak %s, as %s.", when, listOf(causes))
}
