package sysstat

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/textfile"
)

// A dstatReader reads dstat, dool and pcp-dstat: their CSV, which has a row of groups above the headings, and their plain text.
//
//	"Cmdline:","dstat -t -c --output=d.csv 60",,,,"Date:","05 Jan 2026 08:00:00 UTC"
//	"system","total cpu usage",,,,
//	"time","usr","sys","idl","wai","stl"
//	05-01 08:00:00,30.0,10.0,60.0,0.0,0.0
type dstatReader struct {
	*file
	runs []*run
	mark textfile.DecimalMark
	// hostName, began and delay are from the lines above the header.
	hostName string
	began    time.Time
	isUTC    bool
	delay    time.Duration

	above  []string
	groups []dstatGroup
	// clock and unix are the places of the time, or -1.
	clock, unix int
	// latest is the last time read from a stamp, which has no year.
	latest time.Time
}

// A dstatGroup is the columns of one CPU or disk, from a place on.
type dstatGroup struct {
	*layout
	device string
	from   int
}

func readDstat(f *file) error {
	r := &dstatReader{file: f, mark: textfile.DecimalPoint}
	head, all := textfile.Peek(f.in, 64<<10)
	isHeader := func(cells []string) bool { return slices.ContainsFunc(cells, isDstatIdle) }
	if l, found := textfile.FindLayout(head, isHeader); found && l.Separator != '|' && l.Separator != ' ' {
		csv, err := textfile.NewCSV(all, isHeader)
		if err != nil {
			return f.wrap(err)
		}
		csv.Line, csv.HeaderIsData, r.mark = 1, true, cmp.Or(csv.Decimal, r.mark)
		for csv.Scan() && !f.shouldStop() {
			if err := cmp.Or(csv.Fault(), r.readCells(textfile.Strings(csv.Cells()))); err != nil {
				f.bad.Add(csv.Number(), err)
			}
		}
		f.fatal = cmp.Or(f.fatal, csv.Err())
	} else if err := f.eachLine(all, r.readText); err != nil {
		return err
	}
	return f.placeRuns(r.runs, localeHints{})
}

func isDstatIdle(heading string) bool { return heading == "idl" || strings.HasSuffix(heading, ":idl") }

// readText reads what dstat prints to a terminal. Only its total for all CPUs is used.
func (r *dstatReader) readText(line string, _ int) error {
	var cells []string
	for group := range strings.SplitSeq(strings.ReplaceAll(line, "┊", "|"), "|") {
		if clockPattern.MatchString(group) {
			cells = append(cells, strings.TrimSpace(group))
		} else {
			cells = append(cells, strings.Fields(group)...)
		}
	}
	if strings.Count(line, "idl") > 1 {
		r.fatal = errors.New("dstat's text is read only with one group for the CPUs; use its --output FILE")
	}
	return r.readCells(cells)
}

func (r *dstatReader) readCells(cells []string) error {
	switch {
	case len(cells) == 0:
	case cells[0] == "Host:" && len(cells) > 1:
		r.hostName, r.groups = cells[1], nil
	case cells[0] == "Cmdline:" && len(cells) > 1:
		r.readCommand(cells)
	case slices.ContainsFunc(cells, isDstatIdle):
		r.readHeader(cells)
	case r.groups == nil || !slices.ContainsFunc(cells, isNumeric):
		r.above = cells
	default:
		return r.readRow(cells)
	}
	return nil
}

func (r *dstatReader) readCommand(cells []string) {
	r.delay, r.began = time.Second, time.Time{}
	if m := regexp.MustCompile(`\s(\d{1,5})(\s+\d+)?\s*$`).FindStringSubmatch(cells[1]); m != nil {
		seconds, _ := strconv.Atoi(m[1])
		r.delay = time.Duration(seconds) * time.Second
	}
	if i := slices.Index(cells, "Date:"); i > 0 && i+1 < len(cells) {
		r.began, _ = new(textfile.Dates).Parse(cells[i+1]) // without it the rows are placed as in a file with no date
		r.isUTC = strings.HasSuffix(cells[i+1], " UTC")
	}
	r.latest = r.began
}

func (r *dstatReader) readHeader(cells []string) {
	if r.groups == nil { // on a terminal the header comes again within a run
		r.runs = append(r.runs, &run{host: r.host(r.hostName), fromBoot: true})
	}
	r.groups, r.clock, r.unix = []dstatGroup{}, -1, -1
	names := make([]string, len(cells))
	for i, cell := range cells {
		names[i] = cell[strings.LastIndexByte(cell, ':')+1:]
	}
	for i, name := range names {
		group := strings.TrimSuffix(strings.TrimSuffix(cells[i], name), ":")
		if i < len(r.above) && !strings.HasPrefix(r.above[0], "-") {
			group = cmp.Or(group, r.above[i])
		}
		switch name {
		case "time", "date/time":
			r.clock = i
		case "epoch":
			r.unix = i
		case "util":
			r.groups = append(r.groups, dstatGroup{newLayout([]string{"util"}), cmp.Or(group, "disk"), i})
			r.groups[len(r.groups)-1].activity = diskActivity
		case "usr":
			to := i + 1
			for to < len(names) && slices.Contains([]string{"sys", "idl", "wai", "hiq", "siq", "stl"}, names[to]) {
				to++
			}
			number, _, _ := strings.Cut(strings.TrimPrefix(group, "cpu"), " ")
			r.groups = append(r.groups, dstatGroup{shortLayout(names[i:to]), number, i})
			r.groups[len(r.groups)-1].activity = cpuActivity
		}
	}
}

func (r *dstatReader) readRow(cells []string) error {
	current := r.runs[len(r.runs)-1]
	rows := make([]figures, len(r.groups))
	for i, g := range r.groups {
		to := g.from + len(g.columns)
		if len(current.reports) == 0 && (len(cells) < to || cells[g.from] == "") {
			rows = nil // pcp-dstat leaves its first row empty
			break
		}
		if err := g.read(cells[min(g.from, len(cells)):min(to, len(cells))], r.mark, &rows[i]); err != nil {
			return err
		}
	}
	stamp, err := r.stamp(cells, len(current.reports))
	if err != nil {
		return err
	}
	report := r.addReport(current, stamp)
	for i := range rows {
		if err := r.add(current.host, report, r.groups[i].activity, r.groups[i].device, &rows[i]); err != nil {
			return err
		}
	}
	r.bad.Good()
	return nil
}

// stamp returns the time of the n-th row in full, or "" if nothing tells it.
func (r *dstatReader) stamp(cells []string, n int) (string, error) {
	at := r.began.Add(time.Duration(n) * cmp.Or(r.in.Interval, r.delay))
	switch {
	case max(r.unix, r.clock) >= len(cells):
		return "", errors.New("the time is missing")
	case r.unix >= 0:
		at, err := new(textfile.Dates).Parse(cells[r.unix])
		return at.Format(time.RFC3339Nano), err
	case r.clock >= 0:
		var err error
		if at, err = r.withYear(cells[r.clock]); err != nil {
			return "", err
		}
	case r.began.IsZero():
		return "", nil
	}
	if r.isUTC {
		return at.Format(time.RFC3339), nil
	}
	return at.Format(time.DateTime), nil
}

// withYear reads "05-01 08:00:00", or dool's "Jan-05 08:00:00", in the year that follows from the time before.
func (r *dstatReader) withYear(text string) (time.Time, error) {
	if r.latest.IsZero() {
		r.latest = r.in.Origin()
		r.noteNoDate()
	}
	for _, shape := range []string{"02-01 15:04:05", "Jan-02 15:04:05"} {
		if at, err := time.Parse(shape, text); err == nil {
			if at = at.AddDate(r.latest.Year(), 0, 0); r.latest.Sub(at) > 180*day {
				at = at.AddDate(1, 0, 0)
			}
			r.latest = at
			return at, nil
		}
	}
	at, err := (&textfile.Dates{Order: r.in.DateOrder}).Parse(text) // DSTAT_TIMEFMT
	if err != nil {
		return at, fmt.Errorf("the time %w", err)
	}
	return at, nil
}
