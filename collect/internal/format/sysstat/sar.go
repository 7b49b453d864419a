package sysstat

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/textfile"
)

// maxSections bounds the distinct headers under one banner. sar -A has about 50.
const maxSections = 1000

// A sarReader reads the text of sar, mpstat and pidstat, whose rows have a time of day but neither date nor interval.
type sarReader struct {
	*file
	dates *textfile.Dates
	host  *host
	cpus  int
	// date is the banner's.
	date time.Time
	// began is the time of the first header since the banner, or of the last restart.
	began time.Time
	// latest is the furthest time yet.
	latest   time.Time
	sections map[string]*section
	current  *section
	// unixTimes is set for pidstat -H, and for -h before version 11.6.
	unixTimes bool
}

// A section is the rows under one header, which may be repeated and interleaved with others.
type section struct {
	*layout
	// from and to are the interval of the rows being read. A header gives the start of the first.
	from, to time.Time
}

func readSar(f *file) error {
	head, all := textfile.Peek(f.in, 1<<20)
	r := &sarReader{file: f, dates: f.dateReader(surveySar(string(head))), sections: map[string]*section{}}
	err := f.eachLine(all, func(line string, _ int) error { return r.readLine(line) })
	if !r.unixTimes {
		f.noteZoneless()
	}
	return err
}

// surveySar returns the dates of the banners in the start of a file, and what it shows of its locale.
func surveySar(head string) (dates []string, hints localeHints) {
	rows := 0
	for line := range strings.Lines(head) {
		if b, ok := parseBanner(line); ok {
			dates = append(dates, b.date)
		} else if rows++; rows < 100 {
			s, cells, _ := cutStamp(line)
			hints.twelveHour = hints.twelveHour || s.twelveHour
			hints.decimalComma = hints.decimalComma || slices.ContainsFunc(cells, hasDecimalComma)
		}
	}
	return dates, hints
}

func isNumeric(cell string) bool { return cell != "" && cell[0] >= '0' && cell[0] <= '9' }

func hasDecimalComma(cell string) bool { return isNumeric(cell) && strings.Contains(cell, ",") }

func (r *sarReader) readLine(line string) error {
	if b, ok := parseBanner(line); ok {
		r.startReport(b)
		return nil
	}
	if isPidstat, err := r.readPidstatLine(line); isPidstat {
		return err
	}
	s, cells, err := cutStamp(line)
	switch {
	case errors.Is(err, errNoClock) && (r.current == nil || r.current.activity == otherActivity || isSummary(line)):
		return nil
	case err != nil:
		return err
	case len(cells) > 0 && cells[0] == "COM":
		return nil
	case len(cells) > 1 && cells[0] == "LINUX":
		r.restart(s, cpusIn(line))
		return nil
	case len(cells) > 0 && !slices.ContainsFunc(cells, isNumeric):
		return r.startSection(s, cells)
	case r.current == nil:
		return errors.New("there is no header above this row")
	}
	return r.readRow(s, cells)
}

// isSummary is true of a blank line, a Markdown fence, and "Average:" in any language.
func isSummary(line string) bool {
	words := strings.Fields(line)
	if len(words) == 0 || strings.HasPrefix(words[0], "```") {
		return true
	}
	label := strings.Join(words[:min(len(words), 2)], " ")
	return !isNumeric(label) && (strings.ContainsAny(label, ":：") || len(words) > 2 && isNumeric(words[len(words)-2]) || slices.Contains(words, "%idle"))
}

func (r *sarReader) startReport(b banner) {
	r.host, r.cpus, r.current = r.file.host(b.host), b.cpus, nil
	r.host.cpus = cmp.Or(r.host.cpus, b.cpus)
	r.began, r.latest = time.Time{}, time.Time{}
	clear(r.sections)
	date, err := r.dates.Parse(b.date)
	if errors.Is(err, textfile.ErrAmbiguous) {
		r.fatal = err
	}
	if r.date = date; err != nil {
		r.date, _ = r.dates.Parse(r.firstDay())
		r.noteNoDate()
	}
}

func (f *file) noteNoDate() {
	if f.in.Start.IsZero() {
		f.addNote("date-unknown", "%s has no date that can be read, so it is placed in 1970; give the day with --start.")
	}
}

// place returns the time of a stamp, which follows the given time if there is one.
func (r *sarReader) place(s stamp, previous time.Time) time.Time {
	if r.host == nil {
		r.startReport(banner{})
	}
	at := s.on(r.date)
	if !previous.IsZero() {
		at = s.after(previous)
	}
	if at.After(r.latest) {
		r.latest = at
	}
	return at
}

func (r *sarReader) restart(s stamp, cpus int) {
	r.began, r.cpus, r.current = r.place(s, r.latest), cmp.Or(cpus, r.cpus), nil
	clear(r.sections)
}

func (r *sarReader) startSection(s stamp, headings []string) error {
	key := strings.Join(headings, " ")
	sec := r.sections[key]
	if sec == nil {
		if len(r.sections) == maxSections {
			return fmt.Errorf("there are more than %d different headers", maxSections)
		}
		sec = &section{layout: newLayout(headings), to: r.began}
	}
	sec.to = r.place(s, sec.to)
	sec.from, r.sections[key], r.current = sec.to, sec, sec
	if r.began.IsZero() {
		r.began = sec.to
	}
	return nil
}

func (r *sarReader) readRow(s stamp, cells []string) error {
	sec := r.current
	if s.sinceMidnight != timeOfDay(sec.to) {
		sec.from, sec.to = sec.to, r.place(s, sec.to)
	}
	return r.readCells(cells)
}

// readCells adds a row to the interval that the current section is in.
func (r *sarReader) readCells(cells []string) error {
	sec := r.current
	if sec.activity == processActivity {
		if cells = sec.processCells(cells); cells == nil {
			return nil
		}
	}
	if sec.activity == otherActivity || sec.from.IsZero() {
		return nil
	}
	var row figures
	if err := sec.read(cells, textfile.DecimalPoint, &row); err != nil {
		return err
	}
	if span := sec.to.Sub(sec.from); span < 0 {
		r.noteClockStep()
	} else if span > 0 {
		report := r.report(r.host, sec.to, span)
		report.cpus = r.cpus
		if err := r.add(r.host, report, sec.activity, sec.nameIn(cells), &row); err != nil {
			return err
		}
	}
	r.bad.Good()
	return nil
}
