package sysstat

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/textfile"
)

// maxJSONValue bounds one interval's statistics, and anything that is passed over.
const maxJSONValue = 32 << 20

// A jsonReader streams sadf -j and the JSON of iostat and mpstat, which share an outline:
// {"sysstat": {"hosts": [{"nodename": …, "statistics": [{…}, …]}]}}.
type jsonReader struct {
	*file
	source  *io.LimitedReader
	decoder *json.Decoder
	dates   textfile.Dates
	runs    []*run
	// entries counts the elements of statistics, to say where a fault is.
	entries int
}

// A jsonHost is one element of hosts. Its name may come after its statistics, if a tool reordered them.
type jsonHost struct {
	run
	restarts []jsonRestart
}

type jsonRestart struct {
	Boot struct {
		jsonTime
		CPUs scalar `json:"cpu_count"`
	}
}

// jsonTime is sadf's timestamp. Versions before 12.7 have utc, and later ones tz.
type jsonTime struct {
	Date, Time, TZ string
	UTC, Interval  scalar
}

// A scalar is the text of a JSON number or string.
type scalar string

func (s *scalar) UnmarshalJSON(text []byte) error {
	if len(text) > 0 && text[0] == '"' {
		return json.Unmarshal(text, (*string)(s))
	}
	if string(text) != "null" {
		*s = scalar(text)
	}
	return nil
}

func (s scalar) number() float64 {
	x, _ := textfile.ParseNumber(string(s), textfile.DecimalPoint)
	return x
}

func (s scalar) cpus() int { return int(min(max(s.number(), 0), maxCPUs)) }

type jsonRow map[string]scalar

type jsonEntry struct {
	Timestamp  json.RawMessage
	CPULoad    []jsonRow `json:"cpu-load"`
	CPULoadAll []jsonRow `json:"cpu-load-all"`
	AverageCPU jsonRow   `json:"avg-cpu"`
	Queue      jsonRow
	Disk       []jsonRow
	Network    struct {
		Links []jsonRow `json:"net-dev"`
	}
}

// jsonStart allows for lines above the JSON, such as the one that nohup prints.
const jsonStart = `(?m)^\s*\{\s*"(?i:sysstat)"\s*:`

func readJSON(f *file) error {
	head, all := textfile.Peek(f.in, 4<<10)
	if at := regexp.MustCompile(jsonStart).FindIndex(head); at != nil {
		_, _ = io.CopyN(io.Discard, all, int64(at[0])) // from memory
	}
	r := &jsonReader{file: f, source: &io.LimitedReader{R: all, N: maxJSONValue}, dates: textfile.Dates{Location: f.in.Location, Order: f.in.DateOrder}}
	r.decoder = json.NewDecoder(r.source)
	var err error
	for err == nil && r.decoder.More() && !r.atFence() { // several documents, one after another
		err = r.object(func(key string) error { return r.within(key, "sysstat", r.readSysstat) })
	}
	_, syntax := errors.AsType[*json.SyntaxError](err)
	switch {
	case err == nil || f.shouldStop():
	case r.source.N <= 0:
		return f.wrap(errors.New("one value in the JSON is larger than 32 MiB"))
	case r.entries > 0 && (syntax || errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF)):
		f.addNote("damaged-file", "The JSON in %s breaks off after %d intervals, as when the command is killed; the rest was not read.", r.entries)
	case syntax:
		return f.wrap(fmt.Errorf("not valid JSON near byte %d: %w; if it has decimal commas, run the command again with LC_ALL=C", r.decoder.InputOffset(), err))
	case errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF):
		return f.wrap(errors.New("the JSON breaks off before its first interval"))
	default:
		return f.wrap(err)
	}
	if r.dates.Zoneless {
		f.noteZoneless()
	}
	return f.placeRuns(r.runs, localeHints{})
}

// atFence reports whether the next thing is the end of a Markdown block.
func (r *jsonReader) atFence() bool {
	next, _ := textfile.Peek(r.decoder.Buffered(), 16)
	return strings.TrimSpace(string(next)) == "```"
}

// nested reads an object or array, calling each for every member.
func (r *jsonReader) nested(opening json.Delim, each func() error) error {
	token, err := r.decoder.Token()
	if err != nil || token == nil {
		return err
	}
	if token != opening {
		return fmt.Errorf("sysstat's JSON has a %v at byte %d, but this has not", opening, r.decoder.InputOffset())
	}
	for r.decoder.More() {
		if r.shouldStop() {
			return io.EOF
		}
		r.source.N = maxJSONValue
		if err := each(); err != nil {
			return err
		}
	}
	_, err = r.decoder.Token()
	return err
}

func (r *jsonReader) object(member func(key string) error) error {
	return r.nested('{', func() error {
		token, err := r.decoder.Token()
		if err != nil {
			return err
		}
		key, _ := token.(string)
		return member(strings.ToLower(key))
	})
}

// within calls read if key is the wanted one, and otherwise passes over its value.
func (r *jsonReader) within(key, wanted string, read func() error) error {
	if key == wanted {
		return read()
	}
	return r.decoder.Decode(new(json.RawMessage))
}

func (r *jsonReader) readSysstat() error {
	return r.object(func(key string) error {
		return r.within(key, "hosts", func() error { return r.nested('[', r.readHost) })
	})
}

func (r *jsonReader) readHost() error {
	h := &jsonHost{}
	var name, date, cpus scalar
	err := r.object(func(key string) error {
		switch key {
		case "nodename":
			return r.decoder.Decode(&name)
		case "date":
			return r.decoder.Decode(&date)
		case "number-of-cpus":
			return r.decoder.Decode(&cpus)
		case "restarts":
			return r.decoder.Decode(&h.restarts)
		}
		return r.within(key, "statistics", func() error {
			h.host = r.host(string(name))
			return r.nested('[', func() error { return r.readEntry(h) })
		})
	})
	if h.host != nil {
		if h.host.name == "" && name != "" {
			delete(r.byName, "")
			h.host.name = string(name)
		}
		h.date, h.host.cpus = string(date), cmp.Or(h.host.cpus, cpus.cpus())
		r.applyRestarts(h)
		r.runs = append(r.runs, &h.run)
	}
	return err
}

// applyRestarts gives each report the CPU count of the last restart before it.
func (r *jsonReader) applyRestarts(h *jsonHost) {
	for _, restart := range h.restarts[:min(len(h.restarts), 1000)] {
		at, err := r.timeOf(restart.Boot.jsonTime)
		for _, report := range h.host.reports {
			if err == nil && report.end.After(at) {
				report.cpus = restart.Boot.CPUs.cpus()
			}
		}
	}
}

func (r *jsonReader) timeOf(t jsonTime) (time.Time, error) {
	zone := t.TZ
	if utc, _ := strconv.ParseBool(string(t.UTC)); utc {
		zone = "UTC"
	}
	return r.dates.Parse(strings.TrimSpace(t.Date + " " + t.Time + " " + zone))
}

// readEntry counts an entry that cannot be used as a bad line, numbered from the first entry.
func (r *jsonReader) readEntry(h *jsonHost) error {
	var entry jsonEntry
	err := r.decoder.Decode(&entry)
	if _, mistyped := errors.AsType[*json.UnmarshalTypeError](err); err != nil && !mistyped {
		return err
	}
	r.entries++
	if err == nil {
		err = r.addEntry(h, &entry)
	}
	if err != nil {
		err = fmt.Errorf("in this element of statistics, %w", err)
	}
	r.countLine(r.entries, err)
	return nil
}

func (r *jsonReader) addEntry(h *jsonHost, entry *jsonEntry) error {
	report, err := r.reportFor(h, entry)
	if err != nil || report == nil {
		return err
	}
	report.listsDisks = report.listsDisks || entry.Disk != nil
	for _, table := range []struct {
		activity
		rows []jsonRow
	}{
		{cpuActivity, entry.CPULoad}, {cpuActivity, entry.CPULoadAll}, {cpuActivity, []jsonRow{entry.AverageCPU}},
		{queueActivity, []jsonRow{entry.Queue}}, {diskActivity, entry.Disk}, {linkActivity, entry.Network.Links},
	} {
		for _, row := range table.rows {
			if len(row) > 0 {
				err = cmp.Or(err, r.addRow(h.host, report, table.activity, row))
			}
		}
	}
	return err
}

func (r *jsonReader) reportFor(h *jsonHost, entry *jsonEntry) (*report, error) {
	var stated jsonTime
	if len(entry.Timestamp) > 0 && entry.Timestamp[0] == '{' {
		if err := json.Unmarshal(entry.Timestamp, &stated); err != nil {
			return nil, err
		}
		at, err := r.timeOf(stated)
		if err != nil {
			return nil, fmt.Errorf("the timestamp %w", err)
		}
		return r.statedReport(h.host, at, stated.Interval.number())
	}
	if entry.CPULoad == nil && entry.AverageCPU == nil && entry.Disk == nil {
		return nil, nil // sadf leaves an empty element at a restart
	}
	var printed scalar
	_ = printed.UnmarshalJSON(entry.Timestamp) // the decoder has checked it
	report := r.newReport()
	h.fromBoot = entry.CPULoad == nil // mpstat has no such report
	h.reports, h.stamps = append(h.reports, report), append(h.stamps, string(printed))
	return report, nil
}

func (r *jsonReader) addRow(h *host, report *report, a activity, row jsonRow) error {
	var (
		values figures
		scales [fieldCount]float64
		name   string
	)
	for key, cell := range row {
		switch c := columnNamed(key); {
		case isNameKey(key):
			name = string(cell)
		// sadf gives some figures both in sectors and in kB. The finer is taken, whatever the order.
		case c.field == unused || cell == "" || scales[c.field] != 0 && scales[c.field] < c.scale:
		case !values.parse(c, string(cell), textfile.DecimalPoint):
			return fmt.Errorf("%s cannot be %s", textfile.Quote(key), textfile.Quote(string(cell)))
		default:
			scales[c.field] = c.scale
		}
	}
	return r.add(h, report, a, name, &values)
}

func isNameKey(key string) bool {
	switch strings.ToLower(key) {
	case "cpu", "disk-device", "disk_device", "iface":
		return true
	}
	return false
}
