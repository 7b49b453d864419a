package accesslog

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/logformat"
)

var (
	fieldsDirective = []byte("#Fields:")
	errNotW3C       = errors.New("has fewer values than the #Fields line above it has names")
)

// w3c cuts the W3C extended format of IIS and CloudFront, whose times are UTC. A #Fields line may come again with other fields.
//
//	#Fields: date time cs-uri-stem sc-status time-taken
//	2026-01-05 08:00:00 /cart 200 250
type w3c struct {
	// These are places in a line, or -1.
	date, clock, target, status, taken int

	values [][]byte
	stamp  []byte
}

func (w *w3c) setFields(line []byte) {
	names := strings.Fields(strings.ToLower(string(line[len(fieldsDirective):])))
	at := func(name string) int { return slices.Index(names, name) }
	w.date, w.clock, w.status, w.taken = at("date"), at("time"), at("sc-status"), at("time-taken")
	if w.target = at("cs-uri-stem"); w.target < 0 {
		w.target = at("cs-uri")
	}
}

func learnW3C(lines [][]byte) *layout {
	first := slices.IndexFunc(lines, func(line []byte) bool { return bytes.HasPrefix(line, fieldsDirective) })
	if first < 0 {
		return nil
	}
	w, taken := &w3c{}, fieldStats{}
	for _, line := range lines[first:] {
		var f logformat.Fields
		if w.cut(line, &f) == nil {
			taken.add(f[logformat.Duration])
		}
	}
	w.setFields(lines[first])
	l := &layout{cut: w.cut, noStatus: w.status < 0, fixedFormat: true}
	// The standard has seconds with a fraction. IIS writes whole milliseconds.
	switch has := func(name string) bool { return bytes.Contains(lines[first], []byte(" "+name)) }; {
	case taken.whole < taken.readable() || has("x-edge-location"):
		l.unit = time.Second
	case taken.whole == 0 || has("sc-win32-status") || has("sc-substatus") || has("s-sitename") || has("s-ip") && has("s-port"):
		l.unit = time.Millisecond
	default:
		l.caveat = "The field time-taken does not show its unit, so response times are left out"
	}
	return l
}

func (w *w3c) cut(line []byte, into *logformat.Fields) error {
	if bytes.HasPrefix(line, fieldsDirective) {
		w.setFields(line)
		return errNoRequest
	}
	last, tabs := max(w.date, w.clock, w.target, w.status, w.taken), bytes.IndexByte(line, '\t') >= 0
	for w.values = w.values[:0]; len(w.values) <= last && len(line) > 0; {
		var value []byte
		if tabs {
			value, line, _ = bytes.Cut(line, []byte("\t"))
		} else {
			value, line = cutToken(line)
		}
		w.values = append(w.values, value)
	}
	if len(w.values) <= last || w.date < 0 || w.clock < 0 {
		return errNotW3C
	}
	value := func(i int) []byte {
		if i < 0 {
			return nil
		}
		return w.values[i]
	}
	w.stamp = append(append(append(append(w.stamp[:0], value(w.date)...), ' '), value(w.clock)...), 'Z')
	into[logformat.Time], into[logformat.Target] = w.stamp, value(w.target)
	into[logformat.Status], into[logformat.Duration] = value(w.status), value(w.taken)
	return nil
}
