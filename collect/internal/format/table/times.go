package table

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/textfile"
)

func (t *table) timeColumn() column {
	switch {
	case t.has(endTime):
		return endTime
	case t.has(startTime):
		return startTime
	}
	return date
}

// readWhen keeps a row's time as text, since later rows may show how to read it.
// An empty cell repeats the one above, as merged cells do.
func (t *table) readWhen(r *row) error {
	if !t.timed() {
		return nil
	}
	c := t.timeColumn()
	r.when = t.cell(c)
	if c != date && r.when != "" {
		t.day = cmp.Or(t.cell(date), t.day)
		if _, isClock := textfile.ParseClock(r.when); isClock && t.day != "" {
			r.when = t.day + " " + r.when
		}
	}
	if len(t.rows) > 0 {
		if above := t.rows[len(t.rows)-1].when; r.when == "" || r.when == above {
			r.when = above
			return nil
		}
	}
	if r.when == "" {
		return nil
	}
	if _, err := t.clock.read(r.when); err != nil && !errors.Is(err, textfile.ErrAmbiguous) {
		return fmt.Errorf("time %w", err)
	}
	return nil
}

// A clock reads the cells of a time column: dates, Unix times, times of day, or time since a start.
type clock struct {
	dates textfile.Dates
	unit  string
	mark  textfile.DecimalMark
	// serial is set if plain numbers are a spreadsheet's days since 1899.
	serial bool
	// latest is the last time of day, counted from the first midnight.
	latest time.Duration
	// origin is the start that times without a date count from, and midnight that of its day.
	origin, midnight time.Time
}

func newClock(in format.Input, mark textfile.DecimalMark) clock {
	c := clock{dates: textfile.Dates{Location: in.Location, Order: in.DateOrder}, mark: mark, latest: day / 2, origin: in.Origin(), midnight: in.Origin()}
	if !in.Start.IsZero() {
		local := in.Start.In(cmp.Or(in.Location, time.UTC))
		c.midnight = time.Date(local.Year(), local.Month(), local.Day(), 0, 0, 0, 0, local.Location())
	}
	return c
}

const (
	day = 24 * time.Hour
	// earliestUnix tells a Unix time (1973) from time since a start (three years).
	earliestUnix = 1e8
	// A spreadsheet's serial dates count days from 1899. These are 1982 and 2091.
	minSerialDate, maxSerialDate = 30000, 70000
)

func (c *clock) read(text string) (time.Time, error) {
	if sinceMidnight, ok := textfile.ParseClock(text); ok {
		c.latest = sinceMidnight + (c.latest - sinceMidnight).Round(day)
		return c.midnight.Add(c.latest), nil
	}
	unit := c.unit
	if _, ok := secondsIn(unit); !ok {
		unit = "" // "time (UTC)", "time (end)"
	}
	m, err := readMeasure(endTime, text, unit, c.mark)
	seconds, isNumber := m.value.Get()
	switch {
	case errors.Is(err, textfile.ErrAmbiguous):
		return time.Time{}, err
	case isNumber && c.serial:
		c.dates.Zoneless = c.dates.Zoneless || c.dates.Location == nil
		return time.Date(1899, 12, 30, 0, 0, int(math.Round(seconds*86400)), 0, cmp.Or(c.dates.Location, time.UTC)), nil
	case isNumber && seconds < earliestUnix && !looksLikeDate(text):
		return c.origin.Add(time.Duration(math.Round(seconds * 1e9))), nil
	}
	return c.dates.Parse(text)
}

// looksLikeDate is true of 20260105.
func looksLikeDate(text string) bool {
	_, err := time.Parse("20060102", text)
	return err == nil && strings.HasPrefix(text, "20")
}

// placeRows gives every row its end.
func (t *table) placeRows() error {
	if t.rows[len(t.rows)-1].when == "" {
		t.placeInTurn()
		return nil
	}
	t.clock.latest, t.clock.serial = 12*time.Hour, t.hasSerialDates()
	var at time.Time
	for i := range t.rows {
		r := &t.rows[i]
		if r.when == "" {
			return t.at(r.line, errors.New("the time is missing"))
		}
		if i == 0 || r.when != t.rows[i-1].when {
			var err error
			if at, err = t.clock.read(r.when); err != nil {
				return t.at(r.line, fmt.Errorf("time %w", err))
			}
		}
		if r.end = at.UTC(); t.timeColumn() == startTime {
			r.end = r.end.Add(r.span())
		}
	}
	if t.clock.dates.Zoneless {
		t.notes = append(t.notes, textfile.ZonelessNote(t.in.Name))
	}
	return nil
}

// hasSerialDates reports whether the times are in the range of serial dates and, as seconds, would be too close for T.
func (t *table) hasSerialDates() bool {
	first, err := textfile.ParseNumber(t.rows[0].when, t.csv.Decimal)
	if err != nil || first < minSerialDate || first > maxSerialDate || t.clock.unit != "" {
		return false
	}
	for _, r := range t.rows {
		if next, err := textfile.ParseNumber(r.when, t.csv.Decimal); err == nil && next != first {
			return math.Abs(next-first) < r.values[length].Or(0)/100
		}
	}
	return first != math.Trunc(first)
}

// placeInTurn lays out a table with no times: the n-th row of each station is in the n-th interval.
func (t *table) placeInTurn() {
	type key struct {
		station *stationInfo
		class   string
	}
	seen := map[key]int{}
	turns := make([]int, len(t.rows))
	var lengths []collect.Value
	for i, r := range t.rows {
		turn := seen[key{r.station, r.class}]
		seen[key{r.station, r.class}], turns[i] = turn+1, turn
		if turn == len(lengths) {
			lengths = append(lengths, r.values[length])
		} else if r.station.isSystem() {
			lengths[turn] = r.values[length]
		}
	}
	ends, at := make([]time.Time, len(lengths)), t.clock.origin
	for turn, seconds := range lengths {
		at = at.Add(time.Duration(seconds.Or(0)*1e9 + 0.5))
		ends[turn] = at
	}
	// Unless the stations all repeat alike, a row that does is a duplicate, and is reported as one.
	rounds := map[*stationInfo]int{}
	for k, n := range seen {
		rounds[k.station] = max(rounds[k.station], n)
	}
	alike := true
	for _, n := range rounds {
		alike = alike && n == len(lengths)
	}
	for i := range t.rows {
		if t.rows[i].end = ends[0]; alike {
			t.rows[i].end = ends[turns[i]]
		}
	}
}
