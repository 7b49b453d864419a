package loadtest

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/textfile"
)

// jmeterColumns are the places of JMeter's fields, or -1 for those that were not saved.
type jmeterColumns struct {
	stamp, elapsed, label, code, message, thread, dataType, success, threads, url, samples, host, idle int
}

type jmeterCSV struct {
	*jmeter
	csv *textfile.CSV
	at  jmeterColumns
}

// isJMeterStart accepts a header, or the first row of a file that has none.
func isJMeterStart(cells []string) bool { return isJMeterHeader(cells) || isJMeterRow(cells) }

func isJMeterHeader(cells []string) bool {
	c := columnsOf(cells)
	return c.has("timestamp", "elapsed") || c.has("elapsed", "label", "responsecode")
}

func isJMeterRow(cells []string) bool {
	if len(cells) < 4 || !isNumber(cells[1]) || !slices.ContainsFunc(cells[2:], isBoolean) {
		return false
	}
	_, err := new(requestlog.Clock).Parse([]byte(cells[0]))
	return err == nil || errors.Is(err, textfile.ErrAmbiguous)
}

func isNumber(cell string) bool {
	_, err := integerCell("", []byte(cell), textfile.UnknownMark)
	return err == nil
}

func isBoolean(cell string) bool {
	_, ok := parseBoolean([]byte(cell))
	return ok
}

// booleans are as JMeter writes them, and as spreadsheets in several languages save them again.
var booleans = map[string]bool{
	"true": true, "wahr": true, "vrai": true, "verdadero": true, "verdadeiro": true, "vero": true, "waar": true, "prawda": true, "истина": true,
	"false": false, "falsch": false, "faux": false, "falso": false, "onwaar": false, "fałsz": false, "ложь": false,
}

func parseBoolean(cell []byte) (value, ok bool) {
	if string(cell) == "true" {
		return true, true
	}
	value, ok = booleans[strings.ToLower(string(cell))]
	return value, ok
}

func namedColumns(c columns) jmeterColumns {
	return jmeterColumns{
		stamp: c.index("timestamp"), elapsed: c.index("elapsed"), label: c.index("label"), code: c.index("responsecode"),
		message: c.index("responsemessage"), thread: c.index("threadname"), dataType: c.index("datatype"), success: c.index("success"),
		threads: c.index("allthreads"), url: c.index("url"), samples: c.index("samplecount"), host: c.index("hostname"), idle: c.index("idletime"),
	}
}

// guessColumns names the fields of a file with no header. JMeter saves them in a fixed order but may leave any
// out, so only those are named that the row itself makes certain.
func guessColumns(row []string) jmeterColumns {
	for row[len(row)-1] == "" {
		row = row[:len(row)-1]
	}
	names := make(columns, len(row))
	copy(names, columns{"timestamp", "elapsed", "label"})
	success := 2 + slices.IndexFunc(row[2:], isBoolean)
	if success == 7 {
		copy(names[3:], columns{"responsecode", "responsemessage", "threadname", "datatype"})
	} else {
		for i := 3; i < success; i++ {
			if name, number, _ := strings.Cut(row[i][strings.LastIndexByte(row[i], ' ')+1:], "-"); isDigits(name) && isDigits(number) {
				names[i] = "threadname"
			} else if i == 4 && isNumber(row[3]) {
				names[i] = "responsemessage"
			}
		}
	}
	names[success] = "success"
	// What follows success in the defaults of JMeter 2.12 to 5: f is the failure message, b bytes, g and a
	// the threads of the group and of all groups, u the URL, and t a time.
	for _, fields := range []string{"bgat", "fbgatt", "fbbgatt", "fbbgattt", "fbbgauttt"} {
		rest := row[success+1:]
		all := strings.IndexByte(fields, 'a')
		if success == 7 && len(rest) == len(fields) && isNumber(rest[0]) == (fields[0] == 'b') && isNumber(rest[all]) && isNumber(rest[all-1]) {
			names[success+1+all] = "allthreads"
		}
	}
	return namedColumns(names)
}

func openJMeterCSV(in format.Input) (collect.Source, error) {
	head, all := textfile.Peek(in.Reader, 64<<10)
	csv, err := textfile.NewCSV(all, isJMeterStart)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	p := &jmeterCSV{jmeter: newJMeter(in), csv: csv, at: namedColumns(columnsOf(csv.Header))}
	if !isJMeterHeader(csv.Header) {
		csv.HeaderIsData, p.at = true, guessColumns(csv.Header)
		p.countRowsAbove(head)
	}
	if p.at.stamp < 0 {
		return nil, fmt.Errorf("%s: these JMeter results have no timeStamp column; set jmeter.save.saveservice.timestamp_format=ms and run the test again", in.Name)
	}
	if _, unit := textfile.CutBracket(csv.Header[p.at.elapsed]); unit != "" && unit != "ms" {
		return nil, fmt.Errorf("%s:%d: JMeter's elapsed is in ms, not %s", in.Name, csv.Line, textfile.Quote(unit))
	}
	p.log.Classes.NoErrors = p.at.success < 0 && p.at.code < 0
	p.log.Parser = p
	return p.log, nil
}

// countRowsAbove keeps damaged rows at the start of a file with no header from passing for its title.
func (p *jmeterCSV) countRowsAbove(head []byte) {
	for i, line := range bytes.SplitN(head, []byte("\n"), p.csv.Line)[:p.csv.Line-1] {
		if bytes.Count(bytes.Trim(line, string(p.csv.Separator)+" \r"), []byte{p.csv.Separator}) >= 3 {
			p.log.Bad.Add(i+1, errors.New("want a time, an elapsed time, a label and true or false"))
		}
	}
}

func (p *jmeterCSV) Step() error {
	ok, err := scanCSV(p.log, p.csv)
	if !ok {
		p.flush()
		return err
	}
	if samples := p.csv.Cell(p.at.samples); len(samples) > 0 && string(samples) != "1" {
		if n, _ := requestlog.Decimal(samples); n > 1 {
			return fmt.Errorf("%s:%d: one row stands for %g samples, as in JMeter's statistical mode, which is not read; set mode=StrippedBatch", p.name, p.csv.Number(), n)
		}
	}
	var r result
	if err := p.read(&r); err != nil {
		if isJMeterHeader(textfile.Strings(p.csv.Cells())) { // the next run, saved with other fields
			p.at = namedColumns(columnsOf(textfile.Strings(p.csv.Cells())))
			return nil
		}
		return p.log.Reject(p.csv.Number(), err)
	}
	p.log.Bad.Good()
	if r.transaction && isEmptyTransaction(p.csv.Cell(p.at.message)) {
		p.summaries++
		return nil
	}
	p.add(&r)
	return nil
}

func (p *jmeterCSV) read(r *result) (err error) {
	csv, at := p.csv, &p.at
	if n := len(csv.Cells()); n <= max(at.stamp, at.elapsed, at.label, at.success) {
		return fmt.Errorf("the row has only %d cells", n)
	}
	if r.start, err = p.log.Clock.Parse(csv.Cell(at.stamp)); err != nil {
		return err
	}
	elapsed, err := integerCell("elapsed", csv.Cell(at.elapsed), csv.Decimal)
	if err != nil {
		return err
	}
	if r.seconds, r.end, err = milliseconds(elapsed); err != nil {
		return err
	}
	r.end += r.start
	if r.failed, err = p.failed(); err != nil {
		return err
	}
	r.label, r.thread, r.host = csv.Cell(at.label), csv.Cell(at.thread), csv.Cell(at.host)
	// The last row of a test that still runs may end within this cell.
	if cell := csv.Cell(at.threads); len(cell) > 0 && (!csv.Unfinished() || len(csv.Cells()) >= len(csv.Header)) {
		if r.threads, err = integerCell("allThreads", cell, csv.Decimal); err != nil {
			return err
		}
	}
	r.transaction = bytes.HasPrefix(csv.Cell(at.message), []byte(transactionMessage)) ||
		at.dataType >= 0 && len(csv.Cell(at.dataType)) == 0 && string(csv.Cell(at.url)) == "null"
	if r.transaction {
		idle, _ := requestlog.Decimal(csv.Cell(at.idle))
		_, r.idle, _ = milliseconds(idle)
	}
	return nil
}

// failed goes by JMeter's own verdict, or else by the status as JMeter would.
func (p *jmeterCSV) failed() (bool, error) {
	if p.at.success < 0 {
		code, _ := requestlog.Decimal(p.csv.Cell(p.at.code))
		return p.at.code >= 0 && (code < 200 || code >= 400), nil
	}
	cell := p.csv.Cell(p.at.success)
	if success, ok := parseBoolean(cell); ok || string(cell) == "0" || string(cell) == "1" {
		return !success && string(cell) != "1", nil
	}
	return false, fmt.Errorf("success is %s, not true or false", textfile.Quote(cell))
}
