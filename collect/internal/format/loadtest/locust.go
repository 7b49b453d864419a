package loadtest

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/textfile"
)

const (
	// Workers report to their master every three seconds, so rows closer than that may differ by nothing.
	reportEvery  = 3 * int64(time.Second)
	maxEndpoints = 1 << 14
	// The file starts in mid-test if its first row holds midTestMargin more requests than its first
	// span. The margin keeps a slow start from passing for one.
	midTestMargin = 10
)

func isLocustHeader(cells []string) bool {
	return columnsOf(cells).has("timestamp", "usercount", "totalrequestcount")
}

// locust differences the cumulative columns of the Aggregated rows, and of the endpoints' rows that come before
// each with --csv-full-history. Requests/s is not used: it is an average over the ten seconds before.
type locust struct {
	log  *requestlog.Log
	name string
	csv  *textfile.CSV

	stamp, users, method, label, count, failures, average int

	totals    requestlog.Counts
	endpoints map[string]*requestlog.Counts
	key       []byte
	byClass   requestlog.Tally // since the last Aggregated row
	// span is what is counted but not yet emitted.
	span requestlog.Span
	// head is what the first row already held.
	head      requestlog.Span
	lastUsers float64
	rows      int
	uncounted float64
}

func openLocust(in format.Input) (collect.Source, error) {
	csv, err := textfile.NewCSV(in.Reader, isLocustHeader)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	log, at := requestlog.NewTest(in), columnsOf(csv.Header).index
	l := &locust{
		log: log, name: in.Name, csv: csv, endpoints: map[string]*requestlog.Counts{},
		stamp: at("timestamp"), users: at("usercount"), method: at("type"), label: at("name"),
		count: at("totalrequestcount"), failures: at("totalfailurecount"), average: at("totalaverageresponsetime"),
	}
	log.Classes.NoErrors, log.Classes.NoTimes, log.Classes.NoSquares = l.failures < 0, l.average < 0, true
	log.Parser = l
	return log, nil
}

func (l *locust) Step() error {
	ok, err := scanCSV(l.log, l.csv)
	if errors.Is(err, io.EOF) {
		if l.rows == 1 {
			return fmt.Errorf("%s: this Locust history has one Aggregated row, and a rate needs two", l.name)
		}
		l.emit()
	}
	if !ok {
		return err
	}
	if err := l.row(); err != nil {
		return l.log.Reject(l.csv.Number(), err)
	}
	l.log.Bad.Good()
	return nil
}

// number reads a cell, which is 0 if its column was not saved or Locust had nothing to put there.
func (l *locust) number(column int) (float64, error) {
	cell := l.csv.Cell(column)
	if column < 0 || column == l.average && (len(cell) == 0 || bytes.EqualFold(cell, []byte("N/A"))) {
		return 0, nil
	}
	if column == l.average {
		return requestlog.Cell(l.csv.Header[column], cell, l.csv.Decimal)
	}
	return integerCell(l.csv.Header[column], cell, l.csv.Decimal)
}

func (l *locust) row() error {
	if n := len(l.csv.Cells()); n <= max(l.count, l.average) || l.csv.Unfinished() && n < len(l.csv.Header) {
		return fmt.Errorf("the row has only %d cells", n)
	}
	at, err := l.log.Clock.Parse(l.csv.Cell(l.stamp))
	if err != nil {
		return err
	}
	var values [4]float64
	for i, column := range [...]int{l.users, l.count, l.failures, l.average} {
		if values[i], err = l.number(column); err != nil {
			return err
		}
	}
	seconds, _, err := milliseconds(values[3])
	if err != nil {
		return err
	}
	totals := requestlog.Counts{Completions: values[1], Timed: values[1], Errors: values[2], Residence: values[1] * seconds}
	name, method := l.csv.Cell(l.label), l.csv.Cell(l.method)
	// The sum is the row with no method, whatever it is called, and no endpoint has had more requests.
	isSum := bytes.EqualFold(name, []byte("Aggregated")) || len(name) == 0 || l.method >= 0 && totals.Completions >= l.totals.Completions
	if !isSum || len(method) > 0 && string(method) != "None" {
		l.endpoint(method, name, totals)
		return nil
	}
	if l.rows > 0 && at < l.span.To {
		return errors.New("its time is before that of the row above; put the rows in the order in which Locust wrote them")
	}
	l.aggregated(at, values[0], totals)
	return nil
}

// advance returns what has been added to some totals, and moves them on. They fall when the statistics are reset.
func advance(last *requestlog.Counts, now requestlog.Counts) requestlog.Counts {
	if now.Completions < last.Completions {
		*last = requestlog.Counts{}
	}
	n := now.Completions - last.Completions
	if n == 0 {
		return requestlog.Counts{}
	}
	// An average that was rounded can make the sum fall; the difference is then taken up later.
	added := requestlog.Counts{Completions: n, Timed: n, Errors: max(0, now.Errors-last.Errors), Residence: max(0, now.Residence-last.Residence)}
	last.Add(added)
	last.Completions = now.Completions
	return added
}

func (l *locust) endpoint(method, name []byte, totals requestlog.Counts) {
	l.key = append(append(append(l.key[:0], method...), ' '), name...)
	if l.endpoints[string(l.key)] == nil && len(l.endpoints) >= maxEndpoints {
		return
	}
	if added := advance(slot(l.endpoints, l.key), totals); added.Completions > 0 {
		l.byClass.Of(l.log.Classes.Label(name)).Add(added)
	}
}

func (l *locust) aggregated(at int64, users float64, totals requestlog.Counts) {
	if pause := at - l.span.To; l.rows > 0 && (pause > requestlog.LongPause && l.lastUsers == 0 || pause > requestlog.ShortPause && totals.Completions < l.totals.Completions) {
		l.emit()
		l.log.CountPause()
		l.span = requestlog.Span{From: at, To: at}
	}
	added := advance(&l.totals, totals)
	next := requestlog.Span{From: l.span.To, To: at, Tally: l.byClass, Users: collect.Known((l.lastUsers + users) / 2)}
	next.Latencies = latency.FromQuantiles(l.quantiles(), added.Completions)
	if next.Completions() != added.Completions { // the endpoints are not given, or do not add up
		next.Tally = nil
		class := ""
		if len(l.endpoints) > 0 {
			class = requestlog.Other
		}
		*next.Of(l.log.Classes.Define(class)) = added
	}
	l.byClass, l.lastUsers = nil, users
	if l.rows++; l.rows == 1 {
		l.head, l.span = requestlog.Span{From: at, To: at, Tally: next.Tally}, requestlog.Span{From: at, To: at}
		return
	}
	if next.To > next.From && (l.span.Completions() > 0 || l.span.To-l.span.From >= reportEvery) {
		l.emit()
	}
	l.span.Absorb(&next)
}

// quantiles returns those of the present row, which are over the ten seconds before it.
func (l *locust) quantiles() (points []latency.Point) {
	for i, name := range l.csv.Header {
		if !strings.HasSuffix(name, "%") {
			continue
		}
		if x, err := l.number(i); err == nil && x > 0 {
			points = withQuantile(points, name, collect.Known(x/1000))
		}
	}
	return points
}

func (l *locust) emit() {
	if l.span.To == l.span.From {
		return
	}
	// What the first row held came just before it, unless the file starts in mid-test.
	if early := l.head.Completions(); early > l.span.Completions()+midTestMargin {
		l.uncounted = early
	} else {
		l.span.Merge(l.head.Tally)
	}
	l.log.Emit(&l.span)
	l.head, l.span = requestlog.Span{}, requestlog.Span{From: l.span.To, To: l.span.To}
}

func (l *locust) Notes() []collect.Note {
	if l.uncounted == 0 {
		return nil
	}
	return []collect.Note{{Code: "starts-mid-test", Message: fmt.Sprintf(
		"%s starts after %.0f requests had been made; they are left out, as their times are not known.", l.name, l.uncounted)}}
}
