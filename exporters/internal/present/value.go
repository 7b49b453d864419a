// Package present chooses and words what people see of a report, for the text and the page alike.
package present

import (
	"math"
	"strconv"
	"time"

	"github.com/oplawd/oplawd/analyze"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/units"
)

// Number writes v to three figures, or a dash.
func Number(v collect.Value) string { return units.Number(v.Or(math.NaN())) }

// Rate writes v per second, or a dash.
func Rate(v collect.Value) string { return units.Rate(v.Or(math.NaN())) }

// Seconds writes v as a duration, or a dash.
func Seconds(v collect.Value) string { return units.Seconds(v.Or(math.NaN())) }

// Percent writes the ratio v as a percentage, or a dash.
func Percent(v collect.Value) string { return units.Percent(v.Or(math.NaN())) }

// Share writes an estimated ratio in whole percent, since its tenths would be noise.
func Share(v collect.Value) string { return units.RoughPercent(v.Or(math.NaN())) }

// roughDuration writes a forecast in whole minutes or hours.
func roughDuration(seconds collect.Value) string {
	s, ok := seconds.Get()
	switch {
	case !ok:
		return units.Unknown
	case s < 60:
		return "< 1 min"
	case s < 2*3600:
		return "≈ " + units.Number(math.Round(s/60)) + " min"
	}
	return "≈ " + units.Number(math.Round(s/3600)) + " h"
}

func count(v collect.Value) string {
	if x, ok := v.Get(); ok && x >= 100 {
		return units.Count(x)
	}
	return Number(v)
}

func byteRate(v collect.Value) string {
	if x, ok := v.Get(); ok {
		return units.Bytes(x) + "/s"
	}
	return units.Unknown
}

// Plural writes a count and its noun: "1 system", "1,000 systems".
func Plural(n int, noun string) string {
	if n == 1 {
		return strconv.Itoa(n) + " " + noun
	}
	return units.Count(float64(n)) + " " + noun + "s"
}

// Shorten makes a name printable and cuts its middle out to fit the columns, since names such as
// "namespace/pod/pool" differ at both ends.
func Shorten(name string, columns int) string {
	name = units.Printable(name)
	if units.Width(name) <= columns {
		return name
	}
	head := units.Truncate(name, (columns+1)/2)
	tail := []rune(name)
	tail = tail[max(len(tail)-columns, 0):]
	for len(tail) > 0 && units.Width(head+string(tail)) > columns {
		tail = tail[1:]
	}
	return head + string(tail)
}

// Dated reports whether t is a real time. Data without timestamps is laid out from the epoch.
func Dated(t time.Time) bool { return t.Year() > 1971 }

// fullCoverage is the share of a span that must have data for its gaps to go unmentioned.
const fullCoverage = 0.99

// Span writes the time that a system's observations cover.
func Span(s *analyze.System) string {
	length := s.Observed.Duration
	if !length.IsKnown() && s.To.After(s.From) && !s.From.IsZero() {
		length = collect.Known(s.To.Sub(s.From).Seconds())
	}
	return span(s.From, s.To, length)
}

// span writes a stretch of time, of which so many seconds have data.
func span(from, to time.Time, length collect.Value) string {
	switch {
	case Dated(from) && length.Or(math.Inf(1)) < fullCoverage*to.Sub(from).Seconds():
		return between(from, to) + " (" + Seconds(length) + " of data)"
	case Dated(from) && length.IsKnown():
		return between(from, to) + " (" + Seconds(length) + ")"
	case length.IsKnown():
		return Seconds(length) + " of data"
	}
	return ""
}

func between(from, to time.Time) string {
	to = to.In(from.Location())
	layout := time.DateTime
	if from.Format(time.DateOnly) == to.Format(time.DateOnly) {
		layout = time.TimeOnly
	}
	return from.Format(time.DateTime) + " to " + to.Format(layout+" MST")
}

// When writes the time of an episode in the zone of its system.
func When(s *analyze.System, e analyze.Episode) string {
	from := e.From.In(s.From.Location())
	switch {
	case !Dated(from):
		return "from " + units.Seconds(from.Sub(s.From).Seconds()) + " into the data"
	case e.To == nil:
		return "since " + from.Format(time.DateTime+" MST")
	}
	return between(from, *e.To)
}
