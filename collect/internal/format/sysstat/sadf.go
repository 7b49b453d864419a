package sysstat

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/textfile"
)

// sadfKeys are where a header has the three columns that every activity shares.
type sadfKeys struct{ host, interval, timestamp int }

func findSadfKeys(cells []string) (sadfKeys, bool) {
	if len(cells) <= 3 || slices.ContainsFunc(cells, isNumeric) {
		return sadfKeys{}, false
	}
	keys := textfile.Keys(cells)
	k := sadfKeys{slices.Index(keys, "hostname"), slices.Index(keys, "interval"), slices.Index(keys, "timestamp")}
	return k, min(k.host, k.interval, k.timestamp) >= 0 && !slices.Contains(keys, "station")
}

func isSadfHeader(cells []string) bool {
	_, ok := findSadfKeys(cells)
	return ok
}

func isSadf(head []byte) bool {
	if !bytes.Contains(bytes.ToLower(head), []byte("interval")) {
		return false
	}
	_, found := textfile.FindLayout(head, isSadfHeader)
	return found
}

// A sadfReader reads sadf -d, or what a spreadsheet made of it.
type sadfReader struct {
	*file
	csv    *textfile.CSV
	keys   sadfKeys
	layout *layout
	dates  textfile.Dates
	// cpus is each host's count at its last restart. The empty name has that of a restart above the first header.
	cpus map[string]int
	// lastStamp and lastTime spare parsing the time of every device's row.
	lastStamp string
	lastTime  time.Time
}

func readSadf(f *file) error {
	head, all := textfile.Peek(f.in, 64<<10)
	csv, err := textfile.NewCSV(all, isSadfHeader)
	if err != nil {
		return f.wrap(err)
	}
	csv.HeaderIsData = true
	r := &sadfReader{file: f, csv: csv, dates: textfile.Dates{Location: f.in.Location, Order: f.in.DateOrder}, cpus: map[string]int{}}
	r.survey(string(head))
	for csv.Scan() && !f.shouldStop() {
		err := cmp.Or(csv.Fault(), r.readLine(textfile.Strings(csv.Cells())))
		if errors.Is(err, textfile.ErrAmbiguous) || errors.Is(err, errHorizontal) {
			return fmt.Errorf("%s:%d: %w", f.in.Name, csv.Number(), err)
		} else if err != nil {
			f.bad.Add(csv.Number(), err)
		}
	}
	if r.dates.Zoneless {
		f.noteZoneless()
	}
	return f.wrap(csv.Err())
}

// survey looks ahead for a restart above the header, and for a date that shows the order of day and month.
func (r *sadfReader) survey(head string) {
	for i, line := range strings.Split(head, "\n") {
		if i+1 < r.csv.Line {
			r.cpus[""] = cmp.Or(cpusIn(line), r.cpus[""])
		} else if cells := strings.Split(line, string(r.csv.Separator)); len(cells) > 3 && strings.Contains(cells[2], "/") {
			r.dates.Learn(strings.Trim(cells[2], `"`))
		}
	}
}

var errHorizontal = errors.New("this is sadf -dh, which does not say where one device's columns end and is not read; leave out -h")

func (r *sadfReader) readLine(cells []string) error {
	for len(cells) > 0 && cells[len(cells)-1] == "" { // a spreadsheet pads every row to the widest
		cells = cells[:len(cells)-1]
	}
	if len(cells) == 1 { // a header that a converter took for a comment
		cells = strings.Split(cells[0], ";")
	}
	if keys, isHeader := findSadfKeys(cells); isHeader {
		r.keys, r.layout = keys, newLayout(cells)
		if slices.ContainsFunc(cells, func(heading string) bool { return strings.HasSuffix(heading, "[...]") }) {
			return errHorizontal
		}
		return nil
	}
	switch {
	case len(cells) <= 3:
		return errors.New("there are no figures on this line")
	case strings.HasPrefix(cells[3], "LINUX-RESTART"):
		h := r.host(cells[0])
		r.cpus[h.name] = cpusIn(strings.Join(cells[3:], " "))
		h.cpus = cmp.Or(h.cpus, r.cpus[h.name])
		return nil
	case cells[1] == "-1" && strings.HasPrefix(cells[3], "COM"), r.layout == nil, r.layout.activity == otherActivity:
		return nil
	}
	return r.readRow(cells)
}

func (r *sadfReader) readRow(cells []string) error {
	var row figures
	if err := r.layout.read(cells, r.csv.Decimal, &row); err != nil {
		return err
	}
	hostName, interval, timestamp := cells[r.keys.host], cells[r.keys.interval], cells[r.keys.timestamp]
	seconds, err := textfile.ParseNumber(interval, r.csv.Decimal)
	if err != nil {
		return fmt.Errorf("interval %w", err)
	}
	if timestamp != r.lastStamp || timestamp == "" {
		at, err := r.dates.Parse(timestamp)
		if err != nil {
			return fmt.Errorf("timestamp %w", err)
		}
		r.lastStamp, r.lastTime = timestamp, at
	}
	h := r.host(hostName)
	report, err := r.statedReport(h, r.lastTime, seconds)
	if err != nil || report == nil {
		return err
	}
	report.cpus = cmp.Or(r.cpus[h.name], r.cpus[""])
	if err := r.add(h, report, r.layout.activity, r.layout.nameIn(cells), &row); err != nil {
		return err
	}
	r.bad.Good()
	return nil
}

// statedReport returns nil for an interval of no length, which sadf prints for two records in one second.
func (f *file) statedReport(h *host, end time.Time, seconds float64) (*report, error) {
	if seconds < 0 || seconds > 366*day.Seconds() {
		return nil, fmt.Errorf("the interval cannot be %g s", seconds)
	}
	span := time.Duration(seconds * float64(time.Second))
	if span == 0 {
		return nil, nil
	}
	r := f.report(h, end, span)
	r.stated = true
	return r, nil
}
