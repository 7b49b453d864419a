package table

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/textfile"
)

// requestDialects give the meanings that a tool's headings leave out, by a heading that only it has.
var requestDialects = map[string]map[string]string{
	"ttime":     {"seconds": "start time", "ttime": "response time (ms)", "starttime": meaningIgnore}, // ab -g
	"dnsdialup": {"offset": "start time", "responsetime": "response time (s)"},                        // hey -o csv
}

const (
	startWords = "start started begin began sent send issued"
	endWords   = "end ended finish finished completed done stop"
	stampWords = "time timestamp ts datetime date epoch unix at utc local offset request req ms s sec seconds us ns " + startWords + " " + endWords
	// classWords are in order of preference.
	classWords = "label endpoint route path url uri name operation op type method"
)

// requestColumns are the places of what a row says of its request, or -1.
type requestColumns struct {
	start, end, latency, class, date int
	// latencyUnit is seconds in one of the latency's figures, or 0 if the heading does not say.
	latencyUnit float64
	outcomes    []int
	// aggregate is set if a heading is that of many requests, or of a resource.
	aggregate bool
}

func findRequestColumns(header []string, columns []*format.Column) requestColumns {
	c, keys := requestColumns{start: -1, end: -1, latency: -1, class: -1, date: -1}, textfile.Keys(header)
	dialect := map[string]string{}
	for mark, meanings := range requestDialects {
		if slices.Contains(keys, mark) {
			dialect = meanings
		}
	}
	latencyRank, classRank := 0, len(classWords)
	for i, name := range header {
		stated := assigned(columns, name)
		name = cmp.Or(stated, dialect[keys[i]], name)
		h, words := readHeading(name), splitWords(name)
		isStamp := len(words) > 0 && !slices.ContainsFunc(words, func(w word) bool { return !isAmong(w.key, stampWords) }) && h.role() != roleLatency &&
			hasWord(name, "time timestamp ts datetime epoch offset "+startWords+" "+endWords) || slices.Contains(timeHeadings, bareKey(name)) && bareKey(name) != "elapsedtime"
		rank := map[role]int{roleDuration: 1, roleLatency: 2}[h.role()]
		if hasWord(name, "taken took") {
			rank = 1
		}
		switch r := h.role(); {
		case name == meaningIgnore:
		case stated == "" && isAmong(bareKey(name), "date datum day") && len(header) > 2:
			c.date = i
		case isStamp && hasWord(name, endWords):
			c.end = i
		case isStamp && (c.start < 0 || stated != "" || hasWord(name, startWords)):
			c.start = i
		case !h.has(tagOther) && (h.has(tagMean|tagThroughput|tagRate) || h.owner == "" && hasWord(name, "count")) || r.isCPU() || r.isDisk() || r == roleUtilization ||
			r == roleThroughput && (h.unit.dimension == rateDimension || hasWord(name, "requests transactions queries hits ops calls")) ||
			slices.ContainsFunc(words, func(w word) bool { return percentileWord.MatchString(w.key) }):
			c.aggregate = true
		case rank > 0:
			if stated != "" {
				rank += 4
			} else if h.owner == "" { // and not a part, such as "upstream latency"
				rank += 2
			}
			if rank > latencyRank {
				c.latency, c.latencyUnit, latencyRank = i, h.unit.scale, rank
			}
		case hasWord(name, "status statuscode code success successful ok passed error err failed failure result outcome"):
			c.outcomes = append(c.outcomes, i)
		case len(words) > 0:
			if at := slices.Index(strings.Fields(classWords), words[len(words)-1].key); at >= 0 && at < classRank {
				c.class, classRank = i, at
			}
		}
	}
	if c.start < 0 && c.end < 0 {
		c.start, c.date = c.date, -1
	}
	return c
}

// stamp returns the column by which a request is placed in time.
func (c requestColumns) stamp() int {
	if c.start >= 0 {
		return c.start
	}
	return c.end
}

func isRequestsHeader(columns []*format.Column) func([]string) bool {
	return func(cells []string) bool {
		if len(cells) > maxColumns || !mayBeHeader(cells) {
			return false
		}
		c := findRequestColumns(cells, columns)
		return !c.aggregate && (c.stamp() >= 0 && c.latency >= 0 || c.start >= 0 && c.end >= 0)
	}
}

// isRequestsCSV tells a row for each request from a dashboard's response times, which come at an even step of a second or more.
func isRequestsCSV(head []byte, columns []*format.Column) bool {
	p, found := previewOf(head, isRequestsHeader(columns))
	if !found {
		return false
	}
	r := newRequestsCSV(format.Input{Options: format.Options{Columns: columns, DateOrder: "mdy"}}, p)
	rowsAt := map[int64]int{}
	for _, row := range p.rows {
		at, err := r.time(row, r.at.stamp())
		if at == 0 && err != nil {
			r.log.Clock.Order = "dmy"
		} else {
			rowsAt[at]++
		}
	}
	stamps := slices.Sorted(maps.Keys(rowsAt))
	step, even := usualStep(stamps), 0
	for i := 1; i < len(stamps); i++ {
		// A dashboard may skip steps in which there were no requests.
		gap := stamps[i] - stamps[i-1]
		if off := gap - (gap+step/2)/step*step; gap > step/2 && max(off, -off) <= min(step/20, int64(time.Second)) && rowsAt[stamps[i]] == rowsAt[stamps[i-1]] {
			even++
		}
	}
	switch {
	case len(stamps) == 0:
		return false
	case slices.Contains(textfile.Keys(p.header), "ttime"), len(r.at.outcomes) > 0 && step <= int64(time.Second), step > 0 && step < int64(time.Second)/2:
		return true
	}
	return len(stamps) >= minStamps && step < int64(shortestDashboardStep) && 2*even < len(stamps)
}

// shortestDashboardStep is the least time between rows at which uneven times are taken for a sampler's, and not for those of requests.
const shortestDashboardStep = 5 * time.Second

// A requestsCSV reads a table with a row for each request.
type requestsCSV struct {
	log    *requestlog.Log
	in     format.Input
	csv    *textfile.CSV
	header []string
	mark   textfile.DecimalMark
	at     requestColumns
	// relative reads times of day and times since a start. It is nil for dates and Unix times.
	relative *clock
	// inFractions is set if the times at the head of the file have fractions of a second.
	inFractions bool
	unitless    bool
	// verdicts holds the outcomes of the cells that have been met, which are few.
	verdicts map[outcomeCell]requestlog.Request
}

func newRequestsCSV(in format.Input, p preview) *requestsCSV {
	r := &requestsCSV{log: requestlog.NewTest(in), in: in, header: p.header, mark: p.mark, at: findRequestColumns(p.header, in.Columns)}
	r.at.latencyUnit = cmp.Or(r.at.latencyUnit, in.DurationUnit.Seconds())
	for _, row := range p.rows {
		r.log.Clock.Learn(strings.TrimSpace(cellAt(row, r.at.date) + " " + cellAt(row, r.at.stamp())))
	}
	// A column tells of failures only if all its cells can be read so. An application's own codes cannot.
	r.at.outcomes = slices.DeleteFunc(r.at.outcomes, func(i int) bool {
		known, http := 0, false
		for _, row := range p.rows {
			_, _, ok := outcomeOf(p.header[i], cellAt(row, i))
			if http = http || statusWord.MatchString(cellAt(row, i)); ok {
				known++
			}
		}
		return 2*known <= len(p.rows) && !http
	})
	r.log.Classes.NoErrors = len(r.at.outcomes) == 0
	if len(p.rows) > 0 && r.at.date < 0 {
		first := tidy(cellAt(p.rows[0], r.at.stamp()))
		_, isClock := textfile.ParseClock(first)
		if x, err := textfile.ParseNumber(first, p.mark); isClock || err == nil && x < earliestUnix {
			r.relative = new(newClock(in, p.mark))
			if h := readHeading(p.header[r.at.stamp()]); h.unit.dimension == timeDimension {
				r.relative.unit = map[float64]string{1e-3: "ms", 1e-6: "us", 1e-9: "ns"}[h.unit.scale]
			}
		}
	}
	return r
}

func openRequestsCSV(in format.Input) (collect.Source, error) {
	head, all := textfile.Peek(in, headSize)
	p, _ := previewOf(head, isRequestsHeader(in.Columns))
	csv, err := newCSV(all, isRequestsHeader(in.Columns))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	p.header = csv.Header
	r := newRequestsCSV(in, p)
	trial := newRequestsCSV(in, p) // reading a time moves a clock on
	for _, row := range p.rows {
		at, _ := trial.time(row, r.at.stamp())
		r.inFractions = r.inFractions || at%int64(time.Second) != 0
	}
	r.csv, r.log.Parser, r.verdicts = csv, r, map[outcomeCell]requestlog.Request{}
	return r.log, nil
}

// year2000, in Unix nanoseconds, is later than most readings of a monotonic clock, whose unit would be mistaken.
const year2000 = 946684800e9

func (r *requestsCSV) time(row []string, column int) (int64, error) {
	text := tidy(cellAt(row, column))
	if r.relative != nil {
		return nanoseconds(r.relative.read(text))
	}
	if _, isClock := textfile.ParseClock(text); isClock && r.at.date >= 0 {
		text = cellAt(row, r.at.date) + " " + text
	}
	at, err := r.log.Clock.Parse([]byte(text))
	if err == nil && at < year2000 {
		return at, fmt.Errorf("%s is not a Unix time of this century; write dates, Unix times, or seconds since the start", textfile.Quote(text))
	}
	return at, err
}

// outcomeOf reads an HTTP status, a word for success or failure, or under a heading such as "error" any message.
func outcomeOf(heading, cell string) (failed, rejected, known bool) {
	if status, ok := requestlog.Decimal([]byte(cell)); ok && status >= 100 && status < 600 {
		failed, rejected = requestlog.Outcome(int(status))
		return failed, rejected, true
	}
	key, ofFailure := textfile.Key(cell), hasWord(heading, "error err failed failure")
	isFlag := ofFailure || hasWord(heading, "success successful ok passed")
	switch {
	case isAmong(key, "ok success successful succeeded pass passed completed done"):
		return false, false, true
	case isFlag && isAmong(key, "true yes 1 wahr vrai"):
		return ofFailure, false, true
	case isFlag && isAmong(key, "false no 0 falsch faux"), ofFailure && (isBlank(cell) || isAmong(key, "none nil")):
		return !ofFailure, false, true
	}
	return true, false, ofFailure || isAmong(key, "fail failed failure error err ko timeout")
}

type outcomeCell struct {
	column int
	text   string
}

func (r *requestsCSV) outcome(column int, cell string) (failed, rejected bool) {
	q, met := r.verdicts[outcomeCell{column, cell}]
	if !met {
		if q.Failed, q.Rejected, _ = outcomeOf(r.header[column], tidy(cell)); len(r.verdicts) < maxSeries && len(cell) < maxName {
			r.verdicts[outcomeCell{column, cell}] = q
		}
	}
	return q.Failed, q.Rejected
}

func (r *requestsCSV) Step() error {
	if !r.csv.Scan() {
		return r.log.End(r.csv.Err())
	}
	row := textfile.Strings(r.csv.Cells())
	if slices.Equal(row, r.header) || strings.HasPrefix(row[0], "#") || isTotal(row[0]) {
		return nil
	}
	request, err := r.read(row)
	if err = cmp.Or(r.csv.Fault(), err); err != nil {
		return r.log.Reject(r.csv.Number(), err)
	}
	for _, i := range r.at.outcomes {
		failed, rejected := r.outcome(i, cellAt(row, i))
		request.Failed, request.Rejected = request.Failed || failed, request.Rejected || rejected
	}
	request.Rejected = request.Rejected && !request.Failed
	request.Class = r.log.Classes.Label([]byte(tidy(cellAt(row, r.at.class))))
	r.log.Add(request)
	r.log.Bad.Good()
	return nil
}

func (r *requestsCSV) read(row []string) (q requestlog.Request, err error) {
	if r.csv.Unfinished() && len(row) < len(r.header) {
		return q, errors.New("the last line is cut short")
	}
	if q.Start, err = r.time(row, r.at.stamp()); err != nil {
		return q, fmt.Errorf("the time: %w", err)
	}
	if q.Seconds, err = r.latency(cellAt(row, r.at.latency)); err != nil {
		return q, err
	}
	length := int64(max(0, q.Seconds) * 1e9)
	switch {
	case r.at.start < 0:
		q.Start, q.End = q.Start-length, q.Start
	case r.at.end < 0 || q.Seconds >= 0:
		q.End = q.Start + length
	default:
		if q.End, err = r.time(row, r.at.end); err != nil || q.End < q.Start {
			return q, errors.New("the request's start and end are not times in order")
		}
		q.Seconds, r.unitless = time.Duration(q.End-q.Start).Seconds(), false
	}
	if !r.inFractions { // a start in whole seconds is half a second early on average
		q.End = time.Duration(q.End).Round(time.Second).Nanoseconds()
		q.Start = q.End
	}
	r.log.Classes.NoTimes = r.unitless
	return q, nil
}

// latency returns seconds, or -1 for a cell that is empty or in an unknown unit.
func (r *requestsCSV) latency(cell string) (float64, error) {
	if cell = tidy(cell); isBlank(cell) {
		return -1, nil
	}
	number, suffix := textfile.CutUnit(cell)
	x, err := textfile.ParseNumber(number, r.mark)
	scale, hasUnit := secondsIn(suffix)
	if suffix == "" {
		scale, hasUnit = r.at.latencyUnit, true
	}
	switch {
	case errors.Is(err, textfile.ErrAmbiguous):
		return 0, fmt.Errorf("%s: %w", quoteName(r.header[r.at.latency]), err)
	case err != nil || !hasUnit || x < 0 || x*scale > requestlog.MaxSeconds:
		return 0, fmt.Errorf("%s cannot be %s", quoteName(r.header[r.at.latency]), textfile.Quote(cell))
	case scale == 0:
		r.unitless = true
		return -1, nil
	}
	return x * scale, nil
}

func (r *requestsCSV) Notes() []collect.Note {
	var taken []string
	take := func(column int, what string) {
		if column >= 0 {
			taken = append(taken, quoteName(r.header[column])+" as its "+what)
		}
	}
	take(r.at.start, "start")
	take(r.at.end, "end")
	take(r.at.latency, "response time")
	take(r.at.class, "class")
	for _, column := range r.at.outcomes {
		take(column, "outcome")
	}
	notes := []collect.Note{{Code: "columns-read", Message: fmt.Sprintf("Each row of %s was read as one request, with %s. --column changes that.", r.in.Name, list(taken))}}
	if r.relative != nil && r.relative.unit == "" {
		notes[0].Message += " Plain numbers for times were taken as seconds; put any other unit in the heading."
	}
	if !r.inFractions {
		notes[0].Message += " Its times are whole seconds, so its length is known only to a second."
	}
	if r.unitless {
		notes = append(notes, collect.Note{Code: "unknown-columns", Message: fmt.Sprintf(
			"%s in %s has no unit, so response times were left out. Give the unit with --duration-unit.", quoteName(r.header[r.at.latency]), r.in.Name)})
	}
	return notes
}
