package loadtest

import (
	"bytes"
	"fmt"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A point is one value of one k6 metric, with the tags that matter here.
type point struct{ metric, time, value, name, url, status, expected []byte }

// k6 counts points. A request has a dozen, of which only its duration is needed, stamped at its end.
type k6 struct {
	log     *requestlog.Log
	name    string
	mark    textfile.DecimalMark
	dropped float64
	unsent  int
}

func newK6(in format.Input, mark textfile.DecimalMark) *k6 {
	log := requestlog.NewTest(in)
	return &k6{log: log, name: in.Name, mark: mark}
}

func isK6Metric(name []byte) bool {
	switch string(name) {
	case "http_req_duration", "grpc_req_duration", "vus", "dropped_iterations":
		return true
	}
	return false
}

func (k *k6) add(line int, p *point) error {
	if isK6Metric(p.metric) {
		if err := k.count(p); err != nil {
			return k.log.Reject(line, err)
		}
	}
	k.log.Bad.Good()
	return nil
}

func (k *k6) count(p *point) error {
	at, err := k.log.Clock.Parse(p.time)
	if err != nil {
		return err
	}
	value, err := requestlog.Cell("the value", p.value, k.mark)
	if err != nil {
		return err
	}
	switch string(p.metric) {
	case "vus":
		k.log.Users(at, value)
	case "dropped_iterations":
		k.dropped += value
	default:
		seconds, length, err := milliseconds(value)
		if err != nil {
			return err
		}
		if len(p.name) == 0 {
			p.name = p.url
		}
		failed := p.failed()
		if failed && value == 0 { // k6 times a request only once it has a connection
			seconds = -1
			k.unsent++
		}
		k.log.Add(requestlog.Request{Start: at - length, End: at, Seconds: seconds, Class: k.log.Classes.Label(p.name), Failed: failed})
	}
	return nil
}

// failed goes by k6's own verdict, or else by the status as k6 would.
func (p *point) failed() bool {
	if expected, ok := parseBoolean(p.expected); ok {
		return !expected
	}
	status, ok := requestlog.Decimal(p.status)
	if p.metric[0] == 'g' {
		return status != 0 // gRPC's OK
	}
	return ok && (status < 200 || status >= 400)
}

func (k *k6) Notes() (notes []collect.Note) {
	if k.dropped > 0 {
		notes = append(notes, droppedNote(k.name, k.dropped))
	}
	if k.unsent > 0 {
		notes = append(notes, collect.Note{Code: "failed-dials", Message: fmt.Sprintf(
			"%d requests in %s got no connection, and k6 gives them no duration. They count as errors; response times are those of the rest.", k.unsent, k.name)})
	}
	return notes
}

func droppedNote(name string, dropped float64) collect.Note {
	return collect.Note{Code: "dropped-iterations", Message: fmt.Sprintf(
		"k6 dropped %.0f iterations in %s, so the load was less than the script asked for; give it more VUs or more time.", dropped, name)}
}

func isK6JSON(head []byte) bool {
	found, lines := false, 0
	for line := range bytes.Lines(head) {
		var hasMetric, hasType bool
		whole := requestlog.WalkJSON(line, func(parent, key, value []byte) {
			hasMetric = hasMetric || len(parent) == 0 && string(key) == "metric"
			hasType = hasType || len(parent) == 0 && string(key) == "type" && (string(value) == "Point" || string(value) == "Metric")
		})
		if found, lines = whole && hasMetric && hasType, lines+1; found || lines == 100 {
			break
		}
	}
	return found
}

type k6JSON struct {
	*k6
	lines *textfile.Lines
}

func openK6JSON(in format.Input) (collect.Source, error) {
	p := &k6JSON{newK6(in, textfile.DecimalPoint), textfile.NewLines(in.Reader)}
	p.log.Parser = p
	return p.log, nil
}

func (k *k6JSON) Step() error {
	if !k.lines.Scan() {
		return k.log.End(k.lines.Err())
	}
	line := bytes.TrimSpace(k.lines.Bytes())
	if k.lines.TooLong() {
		return k.log.Reject(k.lines.Number(), textfile.ErrTooLong)
	}
	if len(line) == 0 {
		return nil
	}
	// Most lines are of no use, and say so at their start.
	if rest, ok := bytes.CutPrefix(line, []byte(`{"metric":"`)); ok && !isK6Metric(rest[:max(0, bytes.IndexByte(rest, '"'))]) {
		k.log.Bad.Good()
		return nil
	}
	var p point
	if !requestlog.WalkJSON(line, p.set) {
		return k.log.Reject(k.lines.Number(), requestlog.ErrNotJSON)
	}
	if p.time == nil && p.value == nil { // the declaration of a metric
		p.metric = nil
	}
	return k.add(k.lines.Number(), &p)
}

func (p *point) set(parent, key, value []byte) {
	switch inData, inTags := string(parent) == "data", string(parent) == "tags"; {
	case len(parent) == 0 && string(key) == "metric":
		p.metric = value
	case inData && string(key) == "time":
		p.time = requestlog.Unescape(value)
	case inData && string(key) == "value":
		p.value = value
	case inTags && string(key) == "name":
		p.name = requestlog.Unescape(value)
	case inTags && string(key) == "url":
		p.url = requestlog.Unescape(value)
	case inTags && string(key) == "status":
		p.status = value
	case inTags && string(key) == "expected_response":
		p.expected = value
	}
}

func isK6Header(cells []string) bool {
	return columnsOf(cells).has("metricname", "timestamp", "metricvalue")
}

type k6CSV struct {
	*k6
	csv                                                *textfile.CSV
	metric, stamp, value, label, url, status, expected int
}

func openK6CSV(in format.Input) (collect.Source, error) {
	csv, err := textfile.NewCSV(in.Reader, isK6Header)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", in.Name, err)
	}
	at := columnsOf(csv.Header).index
	p := &k6CSV{
		k6: newK6(in, csv.Decimal), csv: csv, metric: at("metricname"), stamp: at("timestamp"), value: at("metricvalue"),
		label: at("name"), url: at("url"), status: at("status"), expected: at("expectedresponse"),
	}
	p.log.Parser = p
	return p.log, nil
}

func (k *k6CSV) Step() error {
	if ok, err := scanCSV(k.log, k.csv); !ok {
		return err
	}
	cell := k.csv.Cell
	if n := len(k.csv.Cells()); n <= max(k.metric, k.stamp, k.value) || k.csv.Unfinished() && n < len(k.csv.Header)-2 {
		return k.log.Reject(k.csv.Number(), fmt.Errorf("the row has only %d cells", n))
	}
	return k.add(k.csv.Number(), &point{cell(k.metric), cell(k.stamp), cell(k.value), cell(k.label), cell(k.url), cell(k.status), cell(k.expected)})
}
