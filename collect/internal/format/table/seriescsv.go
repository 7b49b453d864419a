package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

const headSize = 64 << 10

// These are headings, as textfile.Keys without any unit.
var (
	timeHeadings = strings.Fields("timestamp datetime time ts epoch unixtime timeutc timestamputc datetimeutc timestampms timems times timesec timestamps " +
		"timebucket timegenerated bucket elapsedtime zeit zeitstempel date datum day")
	// nameHeadings stand over the names of series or of what they measure, in a table with a row for each name and time.
	nameHeadings = strings.Fields("series metric metricname measurement field name label counter container containername pod podname process " +
		"host hostname instance instanceid node server service device route endpoint status code statuscode unit")
	valueHeadings = strings.Fields("value values val average avg mean sum")
	// containerHeadings show that a CPU's percentage is of one CPU, as docker stats has it.
	containerHeadings = strings.Fields("container containername containerid cpuperc memusagelimit netio blockio pids pod podname process")
)

func bareKey(name string) string {
	name, _ = textfile.CutBracket(tidy(name))
	return textfile.Key(name)
}

func hasHeading(header, keys []string) bool {
	return slices.ContainsFunc(header, func(name string) bool { return slices.Contains(keys, bareKey(name)) })
}

// timeColumn returns the place of the time in a header, or -1.
func timeColumn(header []string, columns []*format.Column) int {
	if i := slices.IndexFunc(header, func(name string) bool { return assigned(columns, name) == meaningTime }); i >= 0 {
		return i
	}
	if isPerfmon(header) || header[0] == "Label" { // CloudWatch's console
		return 0
	}
	keys := make([]string, len(header))
	for i, name := range header {
		keys[i] = bareKey(name)
	}
	for _, key := range timeHeadings {
		if i := slices.Index(keys, key); i >= 0 {
			return i
		}
	}
	return slices.Index(keys[:1], "") // the index of a data frame
}

// newCSV joins again a heading that a script wrote with a comma and no quotes: Latency (ms,95%).
func newCSV(r io.Reader, isHeader func([]string) bool) (*textfile.CSV, error) {
	csv, err := textfile.NewCSV(r, isHeader)
	for i := 1; err == nil && i < len(csv.Header); i++ {
		before, name := csv.Header[i-1], csv.Header[i]
		if strings.Count(before, "(") > strings.Count(before, ")") && strings.Count(name, ")") > strings.Count(name, "(") {
			csv.Header = slices.Replace(csv.Header, i-1, i+1, before+string(csv.Separator)+name)
		}
	}
	return csv, err
}

// A preview is the header of a table and the rows at its start.
type preview struct {
	header []string
	rows   [][]string
	mark   textfile.DecimalMark
}

func previewOf(head []byte, isHeader func([]string) bool) (p preview, found bool) {
	csv, err := newCSV(bytes.NewReader(head), isHeader)
	if err != nil {
		return p, false
	}
	for p.header, p.mark = csv.Header, csv.Decimal; len(p.rows) < 200 && csv.Scan(); {
		if csv.Fault() == nil && !csv.Unfinished() || len(p.rows) == 0 {
			p.rows = append(p.rows, textfile.Strings(csv.Cells()))
		}
	}
	return p, true
}

func cellAt(row []string, i int) string {
	if i < 0 || i >= len(row) {
		return ""
	}
	return row[i]
}

func isSeriesHeader(columns []*format.Column) func([]string) bool {
	return func(cells []string) bool {
		return timeColumn(cells, columns) >= 0 && slices.ContainsFunc(cells[1:], func(cell string) bool { return cell != "" }) &&
			(cells[0] != "" || !slices.ContainsFunc(cells, startsLikeNumber))
	}
}

func startsLikeNumber(cell string) bool {
	return cell != "" && strings.IndexByte("0123456789.-+", cell[0]) >= 0
}

// times reads the stamps of the first rows, leaving out those that are none.
func (p preview) times(columns []*format.Column) (stamps []int64) {
	at := timeColumn(p.header, columns)
	if at < 0 {
		return nil
	}
	c := newClock(format.Input{Options: format.Options{DateOrder: "mdy"}}, p.mark)
	for _, row := range p.rows {
		text := cellAt(row, at)
		when, err := c.read(text)
		if err != nil {
			when, err = (&textfile.Dates{Order: "dmy"}).Parse(text)
		}
		// A column with no heading, or CloudWatch's, holds times only if they are dates.
		if err == nil && (when.Year() > 1972 || p.header[at] != "" && p.header[at] != "Label") {
			stamps = append(stamps, when.UnixNano())
		}
	}
	return stamps
}

func isSeriesCSV(head []byte, columns []*format.Column) bool {
	p, found := previewOf(head, isSeriesHeader(columns))
	return found && 2*len(p.times(columns)) > len(p.rows)
}

// A seriesCSV reads a table with a column of times, and either a column for each series or a row for each series and time.
type seriesCSV struct {
	*timeSeries
	csv       *textfile.CSV
	clock     clock
	at, date  int
	names     []int // the columns that name a row's series
	values    []int
	meaningOf func(name string) string
	// wide holds the series of each column, where rows have no names.
	wide []*series
	// ofOneCPU is set where percentages are docker's.
	ofOneCPU bool

	lastStamp string
	lastTime  int64
}

func readSeriesCSV(t *timeSeries) error {
	head, all := textfile.Peek(t.in, 16*headSize)
	p, _ := previewOf(head[:min(len(head), headSize)], isSeriesHeader(t.in.Columns))
	csv, err := newCSV(all, isSeriesHeader(t.in.Columns))
	if err != nil {
		return fmt.Errorf("%s: %w", t.in.Name, err)
	}
	r := &seriesCSV{timeSeries: t, csv: csv, at: timeColumn(csv.Header, t.in.Columns), meaningOf: dialectMeanings(csv.Header)}
	r.ofOneCPU = hasHeading(csv.Header, containerHeadings) || bytes.Contains(head, []byte("iB / "))
	t.stampsStart = csv.Header[r.at] == "Label"
	r.setClock(head, p)
	r.sortColumns(p)
	for csv.Scan() && !t.bad.Hopeless() {
		if first := string(csv.Cell(0)); strings.HasPrefix(first, "#") && !isBlank(first) || isTotal(first) {
			continue
		}
		err := cmp.Or(csv.Fault(), r.readRow())
		if _, fatal := errors.AsType[impossibleError](err); fatal || errors.Is(err, textfile.ErrAmbiguous) {
			return fmt.Errorf("%s:%d: %w", t.in.Name, csv.Number(), err)
		} else if err != nil {
			t.bad.Add(csv.Number(), err)
		} else {
			t.bad.Good()
		}
	}
	if r.clock.dates.Zoneless {
		t.notes = append(t.notes, textfile.ZonelessNote(t.in.Name))
	}
	if err := csv.Err(); err != nil {
		return fmt.Errorf("%s: %w", t.in.Name, err)
	}
	return nil
}

var slashedDate = lazyregexp.New(`\b\d\d?[/-]\d\d?[/-]\d{2,4}\b`)

func (r *seriesCSV) setClock(head []byte, p preview) {
	name := r.csv.Header[r.at]
	r.clock = newClock(r.in, r.csv.Decimal)
	if _, r.clock.unit = textfile.CutBracket(name); strings.Contains(textfile.Key(name), "utc") {
		r.clock.dates.Location = time.UTC
	}
	if strings.HasSuffix(textfile.Key(name), "ms") && !strings.HasSuffix(textfile.Key(name), "times") {
		r.clock.unit = "ms"
	}
	if isPerfmon(r.csv.Header) {
		r.clock.dates.Location = cmp.Or(perfmonZone(name), r.in.Location)
		if bytes.Contains(head, []byte(`"(PDH-`)) { // as Windows wrote it, whatever its language
			r.clock.dates.Order = cmp.Or(r.in.DateOrder, "mdy")
		}
	}
	for _, date := range slashedDate.FindAll(head, -1) {
		r.clock.dates.Learn(string(date))
	}
	r.clock.dates.Zoneless = false
	r.date = slices.IndexFunc(r.csv.Header, func(name string) bool { return bareKey(name) == "date" || bareKey(name) == "datum" })
	if len(p.rows) > 0 {
		first, err := textfile.ParseNumber(cellAt(p.rows[0], r.at), p.mark)
		last, _ := textfile.ParseNumber(cellAt(p.rows[len(p.rows)-1], r.at), p.mark)
		r.fromStart = err == nil && first < minSerialDate
		r.clock.serial = err == nil && first > minSerialDate && first < maxSerialDate && last-first < float64(len(p.rows))/10 && r.clock.unit == ""
	}
}

// sortColumns tells names from figures. Text names a series only where times repeat, or under a heading that says so.
func (r *seriesCSV) sortColumns(p preview) {
	stamps := p.times(r.in.Columns)
	slices.Sort(stamps)
	repeats := len(slices.Compact(stamps)) < len(stamps)
	hasName := hasHeading(r.csv.Header, []string{"name", "containername"})
	for i, name := range r.csv.Header {
		key := bareKey(name)
		isText := len(p.rows) > 0 && !slices.ContainsFunc(p.rows, func(row []string) bool { return isBlank(cellAt(row, i)) || startsLikeNumber(cellAt(row, i)) })
		switch {
		case i == r.at || i == r.date || name == "" || hasName && slices.Contains([]string{"id", "containerid", "container"}, key):
		case slices.Contains(nameHeadings, key) && (repeats || isText && key != "status") || repeats && (isText || key == "containerid"):
			r.names = append(r.names, i)
		case slices.Contains(valueHeadings, key) && slices.ContainsFunc(r.values, func(j int) bool { return slices.Contains(valueHeadings, bareKey(r.csv.Header[j])) }):
			// another statistic of the same series
		case !slices.Contains(timeHeadings, key):
			r.values = append(r.values, i)
		}
	}
	if isPerfmon(r.csv.Header) {
		r.cure = perfmonCure
		r.names, r.values, r.wide = nil, nil, r.perfmonSeries(r.csv.Header)
		for i := 1; i < len(r.wide); i++ {
			r.values = append(r.values, i)
		}
	} else if len(r.names) == 0 {
		r.wide = make([]*series, len(r.csv.Header))
		for _, i := range r.values {
			name := r.csv.Header[i]
			if r.byName[name] != nil { // Grafana and CloudWatch let two series have one name
				name = fmt.Sprintf("%s #%d", name, i+1)
			}
			if r.stampsStart && r.byName[r.csv.Header[i]] == nil {
				r.wide[i] = r.cloudWatchSeries(name, r.meaningOf)
				continue
			}
			r.wide[i] = r.series(name, r.meaningOf(r.csv.Header[i]))
			if name != r.csv.Header[i] {
				r.wide[i].owner = strings.TrimSpace(fmt.Sprintf("%s #%d", r.wide[i].owner, i+1))
				first := r.byName[r.csv.Header[i]]
				first.owner = cmp.Or(first.owner, "#1")
			}
		}
	}
}

func (r *seriesCSV) readRow() error {
	if r.csv.Unfinished() && len(r.csv.Cells()) < len(r.csv.Header) {
		return errors.New("the last line is cut short")
	}
	stamp := tidy(string(r.csv.Cell(r.at)))
	if _, isClock := textfile.ParseClock(stamp); isClock && r.date >= 0 && r.date != r.at {
		stamp = string(r.csv.Cell(r.date)) + " " + stamp
	}
	if stamp == "" && (r.lastStamp == "" || len(r.names) == 0) {
		return errors.New("the time is missing")
	}
	if stamp != "" && (stamp != r.lastStamp || len(r.names) == 0) { // an hour may come twice
		at, err := nanoseconds(r.clock.read(stamp))
		if err != nil {
			return fmt.Errorf("the time %w", err)
		}
		r.lastStamp, r.lastTime = stamp, at
	}
	var names []string
	for _, i := range r.names {
		names = append(names, tidy(string(r.csv.Cell(i))))
	}
	var first error
	for _, i := range r.values {
		first = cmp.Or(first, r.read(r.seriesAt(i, names), r.lastTime, string(r.csv.Cell(i)), r.csv.Decimal))
	}
	if len(r.all) > maxSeries {
		return errTooMuch
	}
	return first
}

// seriesAt returns the series of a cell. Under "Value" the row's names say what it holds, and otherwise whose it is.
func (r *seriesCSV) seriesAt(i int, names []string) *series {
	if r.wide != nil {
		return r.wide[i]
	}
	owner, heading := strings.TrimSpace(strings.Join(names, " ")), r.csv.Header[i]
	isValue := slices.Contains(valueHeadings, textfile.Key(heading))
	name := owner + " " + heading
	if isValue {
		name = owner
	}
	if s := r.byName[name]; s != nil {
		return s
	}
	if isValue {
		return r.series(name, r.meaningOf(name))
	}
	s := r.series(name, cmp.Or(assigned(r.in.Columns, heading), r.meaningOf(heading)))
	if s.stated = s.stated || assigned(r.in.Columns, heading) != ""; r.ofOneCPU {
		s.tags |= tagProcess
	}
	if status := readHeading(owner); s.has(tagRequest|tagThroughput) && len(owner) == len("5xx") {
		s.tags |= status.tags & (tagError | tagSuccess)
	}
	s.owner = owner[:min(len(owner), maxName)]
	return s
}
