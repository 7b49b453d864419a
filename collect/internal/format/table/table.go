// Package table reads what a person types, or saves from a spreadsheet or a dashboard: the observation table, with a
// row per station and interval; a sweep, with a row per run; time series; and a table with a row per request.
//
// The observation table has columns of its own. In the others, a heading's words (words.go) give its
// role (meaning.go), the cells settle its unit (figures.go), and roles make stations (stations.go).
package table

import (
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/textfile"
)

// Rows may come in any order, so a table is held in memory.
const (
	maxRows     = 1_000_000
	maxStations = 10_000
	maxName     = 200
)

// Formats returns the tables, in the order in which they should be tried. What the user says of columns may decide which a file is.
func Formats(columns []*format.Column) []format.Format {
	return []format.Format{
		{Name: "Prometheus answer", Detect: isPromAnswer, Open: openQueryRange},
		{Name: "CloudWatch answer", Detect: isCloudWatch, Open: openSeries(readCloudWatch)},
		{Name: "docker stats", Detect: isDockerStats, Open: openSeries(readDockerStats)},
		{Name: "observation table", Detect: isTable, Open: openTable},
		{Name: "table of requests", Detect: func(head []byte) bool { return isRequestsCSV(head, columns) }, Open: openRequestsCSV},
		{Name: "sweep", Detect: func(head []byte) bool { return isSweepCSV(head, columns) }, Open: openSweepCSV},
		{Name: "time series", Detect: func(head []byte) bool { return isSeriesCSV(head, columns) }, Open: openSeries(readSeriesCSV)},
	}
}

// PerfMonPlugin looks like JMeter's results, so it has to be tried before them.
var PerfMonPlugin = format.Format{Name: "JMeter's PerfMon plug-in", Detect: isPerfMonPlugin, Open: openSeries(readPerfMonPlugin)}

func isTable(head []byte) bool {
	_, found := textfile.FindLayout(head, isTableHeader)
	return found
}

func openTable(in format.Input) (collect.Source, error) {
	csv, err := textfile.NewCSV(in, isTableHeader)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	s := &sheet{in: in, csv: csv, header: tableHeadings.readHeader(csv.Header), bad: textfile.BadLines{Name: in.Name}}
	if s.duplicateErr != nil {
		return nil, s.at(csv.Line, s.duplicateErr)
	}
	return format.Gathered(func() (iter.Seq[collect.Sample], error) { return readTable(s) }), nil
}

// A sheet is a CSV file whose header has been understood.
type sheet struct {
	in  format.Input
	csv *textfile.CSV
	header
	bad textfile.BadLines
	// usualWidth is the number of cells in the last good row.
	usualWidth int
}

func (s *sheet) at(line int, err error) error { return fmt.Errorf("%s:%d: %w", s.in.Name, line, err) }

func (s *sheet) cell(c column) string { return tidy(string(s.csv.Cell(s.index[c]))) }

func (s *sheet) measure(c column) (measure, error) {
	return readMeasure(c, s.cell(c), s.unit[c], s.csv.Decimal)
}

var errNoFigures = errors.New("there are no figures on this line")

// eachRow calls read for every row with figures in it, and returns its first error with the line.
func (s *sheet) eachRow(read func() error) error {
	for rows := 0; s.csv.Scan() && !s.bad.Hopeless(); rows++ {
		var err error
		switch first := string(s.csv.Cell(0)); {
		case rows == maxRows:
			err = fmt.Errorf("a table may have at most %d rows; split it, or use longer intervals", maxRows)
		case s.csv.Fault() != nil:
			err = s.csv.Fault()
		case strings.HasPrefix(first, "#") && !isBlank(first) || strings.HasPrefix(first, "//"):
		case s.takeUnits(rows):
		case !s.hasFigures():
			s.bad.Add(s.csv.Number(), errNoFigures)
		default:
			err = read()
		}
		if err != nil {
			return s.at(s.csv.Number(), err)
		}
	}
	if err := s.csv.Err(); err != nil {
		return fmt.Errorf("%s: %w", s.in.Name, err)
	}
	return nil
}

func (s *sheet) hasFigures() bool {
	for c := range station {
		if hasDigit(s.cell(c)) {
			return true
		}
	}
	return false
}

// takeUnits reads a row of units under the headings, and reports whether this was one.
func (s *sheet) takeUnits(rowsSeen int) bool {
	if rowsSeen > 0 || s.hasFigures() {
		return false
	}
	found := false
	for c := range station {
		if unit := strings.Trim(s.cell(c), "()[] "); isUnit(unit) {
			s.unit[c], found = unit, true
		}
	}
	return found
}

// checkWidth catches cells that have slipped into the wrong columns. usual is the number of cells in the last good row.
func checkWidth(csv *textfile.CSV, usual int) error {
	cells, width := csv.Cells(), len(csv.Header)
	filled := len(cells)
	for filled > 0 && len(cells[filled-1]) == 0 {
		filled--
	}
	extra := filled > width && hasDigit(string(cells[width]))
	switch {
	case csv.Separator == ' ' && len(cells) != width:
		return fmt.Errorf("there are %d cells under %d headings; with spaces between columns, put - in each empty cell", len(cells), width)
	case extra, csv.Separator == ',' && len(cells) > width && len(cells) != usual && hasSplitNumber(cells):
		return fmt.Errorf("there are %d cells under %d headings; a number with a comma in it needs quotes", len(cells), width)
	}
	return nil
}

// hasSplitNumber reports whether two neighbouring cells look like the halves of 3,600.
func hasSplitNumber(cells [][]byte) bool {
	for i := 1; i < len(cells); i++ {
		if n := len(cells[i-1]); n >= 1 && n <= 3 && hasDigit(string(cells[i-1][n-1:])) && len(cells[i]) > 0 && hasDigit(string(cells[i][:1])) {
			return true
		}
	}
	return false
}

// unread returns the caveats about what was not read.
func (s *sheet) unread() []collect.Note {
	notes := s.bad.Notes()
	if len(s.unknown) > 0 {
		notes = append(notes, collect.Note{Code: "unknown-columns", Message: fmt.Sprintf(
			"%s has columns that were not read: %s. The known ones are listed in docs/traces.md.",
			s.in.Name, strings.Join(s.unknown[:min(len(s.unknown), 10)], ", "))})
	}
	return notes
}

// A table is an observation table being read.
type table struct {
	*sheet
	rows     []row
	stations map[string]*stationInfo
	system   *stationInfo // nil until it has a row
	// firstFault has the first fault of each station that had a row skipped.
	firstFault map[*stationInfo]error
	clock      clock
	// day is the last cell of a date column that stands beside a time column.
	day string
	caveats
}

func readTable(s *sheet) (iter.Seq[collect.Sample], error) {
	if !s.has(station) {
		return nil, s.at(s.csv.Line, errors.New("there is no column station, which names each row's resource, or system for the requests"))
	}
	if !s.has(length) {
		return nil, s.at(s.csv.Line, errors.New("there is no column T, the length of each interval (time is when it ended)"))
	}
	t := &table{sheet: s, stations: map[string]*stationInfo{}, firstFault: map[*stationInfo]error{}}
	t.clock = newClock(s.in, s.csv.Decimal)
	t.clock.dates.Location, t.clock.unit = s.zone(s.in.Location), s.unit[t.timeColumn()]
	if err := s.eachRow(t.addRow); err != nil {
		return nil, err
	}
	if err := t.checkRead(); err != nil {
		return nil, err
	}
	if err := t.placeRows(); err != nil {
		return nil, err
	}
	intervals, err := t.intervals()
	if err != nil {
		return nil, err
	}
	return t.samples(intervals), nil
}

// addRow skips an unreadable row of a series, where others stand in for it. In a typed table every row decides the answer.
func (t *table) addRow() error {
	r := row{line: t.csv.Number()}
	err := t.readRow(&r)
	_, fatal := errors.AsType[impossibleError](err)
	switch {
	case err == nil:
		t.bad.Good()
		r.station.rows++
		t.rows = append(t.rows, r)
	case errors.Is(err, errTotal):
		t.addNote("total-row", "Line %d of %s was treated as a total and left out; the requests go in a row named system.", r.line, t.in.Name)
	case fatal || !t.timed():
		return err
	default:
		t.bad.Add(r.line, err)
		if r.station != nil && t.firstFault[r.station] == nil {
			t.firstFault[r.station] = t.at(r.line, err)
		}
	}
	return nil
}

var errTotal = errors.New("a row of totals")

func (t *table) readRow(r *row) (err error) {
	if isTotal(t.cell(station)) || isTotal(string(t.csv.Cell(0))) && t.index[class] != 0 {
		return errTotal
	}
	if t.timed() && t.csv.Unfinished() && len(t.csv.Cells()) < t.usualWidth {
		return errors.New("the last line is cut short")
	}
	if err := checkWidth(t.csv, t.usualWidth); err != nil {
		return err
	}
	t.usualWidth = len(t.csv.Cells())
	if r.station, err = t.station(t.cell(station)); err != nil {
		return err
	}
	if err := r.station.setKind(t.cell(kind), r.line); err != nil {
		return err
	}
	if r.class = t.cell(class); isBlank(r.class) || isTotal(r.class) || strings.EqualFold(r.class, "all") {
		r.class = ""
	}
	if len(r.class) > maxName {
		return fmt.Errorf("the class is longer than %d bytes", maxName)
	}
	if err := t.readValues(r); err != nil {
		return err
	}
	return t.readWhen(r)
}

// station finds a station by name, in any letter case. It goes by its first spelling.
func (t *table) station(name string) (*stationInfo, error) {
	name = strings.Join(strings.Fields(name), " ")
	key := strings.TrimSuffix(strings.ToLower(name), ".")
	if textfile.Key(t.cell(kind)) == "system" && name == "" {
		key = "system"
	}
	switch s := t.stations[key]; {
	case s != nil:
		return s, nil
	case key == "":
		return nil, errors.New("the station has no name")
	case len(name) > maxName:
		return nil, fmt.Errorf("the station's name is longer than %d bytes", maxName)
	case len(t.stations) == maxStations:
		return nil, impossiblef("a table may have at most %d stations", maxStations)
	}
	s := &stationInfo{Station: collect.Station{Name: name, Kind: collect.Generic}}
	if key == "system" || textfile.Key(t.cell(kind)) == "system" {
		if t.system != nil {
			return nil, impossiblef("%s is a second system; a table has one, which the class column splits", textfile.Quote(name))
		}
		s.Station, t.system = collect.Station{Kind: collect.Requests, Service: t.in.BaseName()}, s
	}
	t.stations[key] = s
	return s, nil
}

// checkRead fails if too little of the table was readable to trust the rest.
func (t *table) checkRead() error {
	if err := t.bad.Err(); err != nil {
		return err
	}
	var first error
	for s, err := range t.firstFault {
		if s.rows == 0 && (first == nil || err.Error() < first.Error()) {
			first = err
		}
	}
	if first != nil {
		return first
	}
	for _, r := range t.rows {
		for _, c := range amounts {
			if r.values[c].IsKnown() {
				return nil
			}
		}
	}
	if len(t.rows) == 0 {
		return t.at(t.csv.Line, errors.New("there are no rows under the header"))
	}
	if len(t.unknown) == 0 {
		t.addNote("no-measurements", "%s gives none of A, C, B and W, so nothing can be derived from it.", t.in.Name)
	}
	return nil
}
