package sysstat

import (
	"errors"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

// An iostatReader reads iostat's text. Nothing marks the start of a report but a time, if there
// are any, or a table that the present report has had already.
type iostatReader struct {
	*file
	runs  []*run
	hints localeHints
	// stamp is a time that waits for its report.
	stamp string

	report *report
	tables []string // the headers in report
	layout *layout
	// With -h a disk's figures are spread over several tables, so they are collected until the report ends.
	disks  []diskRow
	byName map[string]int
	// wrapped is a name too long for its column, whose figures are on the next line.
	wrapped string
}

// figurePair tells a row from a time, should the device's name look like one.
var figurePair = lazyregexp.New(`\s\d+[.,]\d+\s+\d+[.,]\d+(\s|$)`)

type diskRow struct {
	name string
	line int
	figures
}

func readIostat(f *file) error {
	r := &iostatReader{file: f, byName: map[string]int{}}
	if err := f.eachLine(f.in, r.readLine); err != nil {
		return err
	}
	r.endReport()
	return f.placeRuns(r.runs, r.hints)
}

func (r *iostatReader) readLine(line string, number int) error {
	words := strings.Fields(line)
	if len(words) == 0 || strings.HasPrefix(words[0], "```") {
		return nil
	}
	if b, ok := parseBanner(line); ok {
		r.endReport()
		r.runs = append(r.runs, &run{banner: b, host: r.host(b.host), fromBoot: true})
		return nil
	}
	if words[0] == "avg-cpu:" {
		r.startTable(words[1:])
		return nil
	}
	if len(words) > 2 && !slices.ContainsFunc(words, isNumeric) && slices.ContainsFunc(words, isTableName) {
		r.startTable(words)
		return nil
	}
	if len(words) <= 8 && clockPattern.MatchString(line) && !figurePair.MatchString(line) {
		r.endReport()
		r.stamp = strings.TrimPrefix(strings.Join(words, " "), "zzz ***") // as OSWatcher writes it
		return nil
	}
	if r.layout == nil || r.layout.activity == otherActivity {
		return nil
	}
	if len(words) == 1 && r.layout.name == 0 && r.wrapped == "" {
		r.wrapped = words[0]
		return nil
	}
	if r.wrapped != "" && len(words) < len(r.layout.columns) {
		words = slices.Insert(words, 0, r.wrapped)
	}
	r.wrapped = ""
	return r.readRow(words, number)
}

func isTableName(word string) bool {
	return word == "Device" || word == "Device:" || word == "Filesystem:"
}

func (r *iostatReader) startTable(headings []string) {
	key := strings.Join(headings, " ")
	if slices.Contains(r.tables, key) || len(r.tables) > 16 {
		r.endReport()
	}
	if len(r.runs) == 0 {
		r.runs = append(r.runs, &run{host: r.host("")})
	}
	if r.report == nil {
		r.report, r.stamp = r.addReport(r.runs[len(r.runs)-1], r.stamp), ""
	}
	r.tables, r.layout = append(r.tables, key), newLayout(headings)
	r.report.listsDisks = r.report.listsDisks || r.layout.activity == diskActivity
}

func (r *iostatReader) readRow(cells []string, number int) error {
	r.hints.decimalComma = r.hints.decimalComma || len(cells) > 1 && hasDecimalComma(cells[1])
	name := r.layout.nameIn(cells)
	i, seen := r.byName[name]
	var row figures
	if seen {
		row = r.disks[i].figures
	}
	if err := r.layout.read(cells, textfile.DecimalPoint, &row); err != nil {
		return err
	}
	switch {
	case r.layout.activity != diskActivity:
		r.countLine(number, r.addCPU(r.report, "", &row))
	case seen:
		r.disks[i].figures = row
	case len(r.disks) == maxDevices:
		return errors.New("the report has too many devices")
	default:
		r.byName[name], r.disks = len(r.disks), append(r.disks, diskRow{name, number, row})
	}
	return nil
}

func (r *iostatReader) endReport() {
	for i := range r.disks {
		d := &r.disks[i]
		r.countLine(d.line, r.addDisk(r.runs[len(r.runs)-1].host, r.report, d.name, &d.figures))
	}
	r.report, r.layout, r.tables, r.disks, r.wrapped = nil, nil, r.tables[:0], r.disks[:0], ""
	clear(r.byName)
}
