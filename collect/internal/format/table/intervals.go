package table

import (
	"fmt"
	"iter"
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/textfile"
)

// An interval is the rows that make one sample. They have one end and one length.
type interval struct {
	source string
	rows   []row
}

func (iv interval) start() time.Time { return iv.rows[0].end.Add(-iv.rows[0].span()) }

// sameTime yields the runs of rows with one end.
func sameTime(rows []row) iter.Seq[[]row] {
	return func(yield func([]row) bool) {
		for len(rows) > 0 {
			n := 1
			for n < len(rows) && rows[n].end.Equal(rows[0].end) {
				n++
			}
			if !yield(rows[:n:n]) {
				return
			}
			rows = rows[n:]
		}
	}
}

// referenceRow returns the row whose T is the interval's: the system's, or else the first.
func referenceRow(rows []row) *row {
	return &rows[max(0, slices.IndexFunc(rows, func(r row) bool { return r.station.isSystem() }))]
}

// intervals groups the rows by time, in order of their start.
func (t *table) intervals() ([]interval, error) {
	slices.SortStableFunc(t.rows, func(a, b row) int { return a.end.Compare(b.end) })
	t.findOwnPeriods()
	var all []interval
	latest := map[*stationInfo]row{}
	for rows := range sameTime(t.rows) {
		if err := t.checkTimes(rows, latest); err != nil {
			return nil, err
		}
		for _, iv := range t.bySource(rows) {
			span := referenceRow(iv.rows).values[length]
			for i := range iv.rows {
				iv.rows[i].scaleTo(span)
			}
			var err error
			if iv.rows, err = t.resolveClasses(iv.rows); err != nil {
				return nil, err
			}
			all = append(all, iv)
		}
	}
	slices.SortStableFunc(all, func(a, b interval) int { return a.start().Compare(b.start()) })
	return all, nil
}

// periodTolerance is the share by which two values of T may differ and be the same period, as with a sampler's jitter.
const periodTolerance = 0.05

// findOwnPeriods marks the stations that are sampled more or less often than the rest. Any other
// whose T differs was only watched for a different time, and its rates stand for the whole interval.
func (t *table) findOwnPeriods() {
	times := map[*stationInfo]int{}
	last := map[*stationInfo]time.Time{}
	for _, r := range t.rows {
		if at, ok := last[r.station]; !ok || !at.Equal(r.end) {
			times[r.station]++
			last[r.station] = r.end
		}
	}
	lead := referenceRow(t.rows).station
	for rows := range sameTime(t.rows) {
		i := slices.IndexFunc(rows, func(r row) bool { return r.station == lead })
		for _, r := range rows {
			differs := i < 0 || math.Abs(r.values[length].Div(rows[i].values[length]).Or(1)-1) > periodTolerance
			if differs && (i < 0 || times[r.station] != times[lead]) {
				r.station.ownPeriod = r.station != lead
			}
		}
	}
}

func (t *table) bySource(rows []row) []interval {
	if !slices.ContainsFunc(rows, func(r row) bool { return r.station.ownPeriod }) {
		return []interval{{t.in.Name, rows}}
	}
	var parts []interval
	index := map[string]int{}
	for _, r := range rows {
		source := t.in.Name
		if r.station.ownPeriod {
			source = fmt.Sprintf("%s (%s)", source, r.station.Name)
		}
		if _, ok := index[source]; !ok {
			index[source], parts = len(parts), append(parts, interval{source: source})
		}
		parts[index[source]].rows = append(parts[index[source]].rows, r)
	}
	return parts
}

// checkTimes names a row that repeats another, or reaches well back into its station's last interval.
func (t *table) checkTimes(rows []row, latest map[*stationInfo]row) error {
	type key struct {
		station *stationInfo
		class   string
	}
	lines := map[key]int{}
	for _, r := range rows {
		if line, ok := lines[key{r.station, r.class}]; ok {
			cure := "remove one, or add a time column if they are different intervals"
			if r.when != "" {
				cure = "each station has one row per time and class"
			}
			return t.at(r.line, fmt.Errorf("%s already has a row for this interval, on line %d; %s", r.station.label(), line, cure))
		}
		lines[key{r.station, r.class}] = r.line
		before, ok := latest[r.station]
		if step := r.end.Sub(before.end); ok && r.when != "" && step > 0 && step < r.span()/4*3 {
			return t.at(r.line, impossiblef("T is %s s but the time is only %s s after that of line %d; time is the interval's end, and needs a unit if it is not in seconds",
				formatNumber(r.span().Seconds()), formatNumber(step.Seconds()), before.line))
		}
		latest[r.station] = r
	}
	return nil
}

func (s *stationInfo) label() string {
	if s.isSystem() {
		return "the system"
	}
	return textfile.Quote(s.Name)
}

// resolveClasses leaves one row for each resource, and rows for the system that add up to its whole.
// Beside rows with a class, one without is their total.
func (t *table) resolveClasses(rows []row) ([]row, error) {
	if !slices.ContainsFunc(rows, func(r row) bool { return r.class != "" }) {
		return rows, nil
	}
	sums, totals := map[*stationInfo]*row{}, map[*stationInfo]bool{}
	for _, r := range rows {
		switch sum := sums[r.station]; {
		case r.class == "":
			totals[r.station] = true
		case sum == nil:
			sums[r.station] = &r
		default:
			for _, c := range append(slices.Clip(amounts), users) {
				sum.values[c] = sum.values[c].Add(r.values[c]).Else(sum.values[c]).Else(r.values[c])
			}
		}
	}
	var resolved []row
	for _, r := range rows {
		sum := sums[r.station]
		var err error
		switch {
		case sum == nil, r.station.isSystem() && r.class != "":
		case r.station.isSystem():
			err = r.subtract(sum)
		case r.class == "":
			for _, c := range amounts {
				r.values[c] = r.values[c].Else(sum.values[c])
			}
		case !totals[r.station] && r.line == sum.line:
			r.values, r.class = sum.values, ""
			err = r.check()
		default:
			continue
		}
		if err != nil {
			return nil, t.at(r.line, fmt.Errorf("over all classes, %w", err))
		}
		resolved = append(resolved, r)
	}
	return resolved, nil
}

// subtract leaves in a total what its classes do not account for.
func (r *row) subtract(classes *row) error {
	for _, c := range append(slices.Clip(amounts), users) {
		part, known := classes.values[c].Get()
		total := r.values[c].Or(part)
		switch {
		case !known:
		case part > total*roundingSlack:
			return impossiblef("%s is %s, more than the %s of this row; a row with no class is their total", c, formatNumber(part), formatNumber(total))
		case part*roundingSlack >= total:
			r.values[c] = collect.Value{}
		default:
			r.values[c] = collect.Known(total - part)
		}
	}
	return nil
}

var quantities = [...]collect.Quantity{
	arrivals: collect.Arrivals, completions: collect.Completions, failures: collect.Errors, busy: collect.Busy,
	residence: collect.Residence, servers: collect.Servers, users: collect.Users,
}

func (t *table) samples(intervals []interval) iter.Seq[collect.Sample] {
	// The textbook's single queue is a system with a busy time of its own.
	lone := len(t.stations) == 1 && !t.has(class)
	if !lone && slices.ContainsFunc(t.rows, func(r row) bool { return r.station.isSystem() && r.values[busy].Or(0) > 0 }) {
		t.addNote("system-busy", "B in the system row of %s was not used; give each resource a row of its own.", t.in.Name)
	}
	return func(yield func(collect.Sample) bool) {
		set, notes := format.SeriesSet{}, append(t.unread(), t.notes...)
		for _, iv := range intervals {
			s := collect.Sample{Source: iv.source, Time: iv.rows[0].end, Span: iv.rows[0].span(), Notes: notes}
			for _, r := range iv.rows {
				s.Readings = r.appendReadings(s.Readings, r.station.Station, set)
				if lone && r.station.isSystem() && r.values[busy].IsKnown() {
					s.Readings = r.appendReadings(s.Readings, collect.Station{Name: "server", Kind: collect.Generic}, set)
				}
			}
			if notes = nil; !yield(s) {
				return
			}
		}
	}
}

func (r *row) appendReadings(readings []collect.Reading, station collect.Station, set format.SeriesSet) []collect.Reading {
	for c := arrivals; c <= users; c++ {
		x, known := r.values[c].Get()
		if isSystem := station.Kind == collect.Requests; !known || isSystem && (c == busy || c == servers) || !isSystem && c == users {
			continue
		}
		if c == busy {
			x = min(x, r.values[servers].Mul(r.values[length]).Or(x)) // what check let through as rounding
		}
		readings = append(readings, collect.Reading{Series: set.Get(collect.Series{Station: station, Quantity: quantities[c], Class: r.class}), Value: x})
	}
	return readings
}
