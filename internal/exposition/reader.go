// Package exposition reads the Prometheus and OpenMetrics text formats, and writes the first. It also reads the selectors that pick
// series out of them.
//
// The reader is tolerant: it ignores HELP and TYPE, looks no further than the name of a series that
// is not wanted, and a bad line costs only itself.
package exposition

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"

	"github.com/oplawd/oplawd/internal/textfile"
)

// A Line is one sample. Its Series is valid until the next Scan.
type Line struct {
	// Series is the name and labels as written. ParseSeries takes it apart.
	Series []byte
	Value  float64
	// Stamp is the timestamp as written, in whatever unit, if Stamped.
	Stamp   float64
	Stamped bool
}

// A Reader yields the lines of the wanted metrics.
type Reader struct {
	lines  *textfile.Lines
	bad    *textfile.BadLines
	wanted func(name []byte) bool
	line   Line
	// name is that of the line before, and wantsName the verdict on it. Families come in runs.
	name      []byte
	wantsName bool
	ends      int
}

// NewReader reads r, which is UTF-8. It counts good and bad lines in bad, and stops when they are
// hopeless. The names that it passes to wanted have underscores in place of dots.
func NewReader(r io.Reader, wanted func(name []byte) bool, bad *textfile.BadLines) *Reader {
	return &Reader{lines: textfile.NewLines(r), wanted: wanted, bad: bad}
}

// Scan moves to the next wanted line and reports whether there is one.
func (r *Reader) Scan() bool {
	for r.lines.Scan() {
		found, err := r.take(trimLeft(r.lines.Bytes()))
		if found {
			return true
		}
		if err != nil {
			r.bad.Add(r.lines.Number(), err)
			if r.bad.Hopeless() {
				break
			}
		}
	}
	return false
}

// Line returns the current line. The caller counts it, as good or bad, once it has judged the labels.
func (r *Reader) Line() *Line { return &r.line }

// Number returns the current line's number, from 1.
func (r *Reader) Number() int { return r.lines.Number() }

// Unfinished reports whether the input ended in the current line, which may then be cut short.
func (r *Reader) Unfinished() bool { return r.lines.Unfinished() }

// Ends returns how many "# EOF" marks have been passed.
func (r *Reader) Ends() int { return r.ends }

// Err returns the error that ended the input, or nil at a plain end of file.
func (r *Reader) Err() error { return r.lines.Err() }

func (r *Reader) take(text []byte) (found bool, err error) {
	switch {
	case r.lines.TooLong():
		return false, textfile.ErrTooLong
	case len(text) == 0:
		return false, nil
	case text[0] == '#':
		if string(bytes.TrimSpace(text[1:])) == "EOF" {
			r.ends++
		}
		return false, nil
	}
	if n := len(r.name); n == 0 || len(text) <= n || text[n] != '{' || !bytes.Equal(text[:n], r.name) {
		if !r.readName(text) {
			return false, notASample(text)
		}
	}
	if !r.wantsName {
		r.bad.Good()
		return false, nil
	}
	err = parseLine(text, &r.line)
	return err == nil, err
}

// readName sets name and wantsName, and reports whether text starts as a sample does.
func (r *Reader) readName(text []byte) bool {
	name := text[:nameLength(text)]
	rest := trimLeft(text[len(name):])
	if len(name) == 0 {
		if name = nameInBraces(rest); len(name) == 0 {
			return false
		}
	} else if len(rest) == 0 || rest[0] != '{' && !startsWithNumber(rest) {
		return false
	}
	r.name = appendLegacyName(r.name[:0], name)
	r.wantsName = r.wanted(r.name)
	return true
}

// nameInBraces finds the name in {"a.b",x="y"} and in {__name__="a",x="y"}.
func nameInBraces(text []byte) []byte {
	if len(text) == 0 || text[0] != '{' {
		return nil
	}
	rest, ok := bytes.CutPrefix(trimLeft(text[1:]), []byte(`"`))
	if !ok {
		_, rest, _ = bytes.Cut(text, []byte(NameLabel+`="`))
	}
	name, _, _ := bytes.Cut(rest, []byte(`"`))
	return name
}

func startsWithNumber(text []byte) bool {
	field, _ := cutField(text)
	_, ok := ParseNumber(field)
	return ok
}

func notASample(text []byte) error {
	return fmt.Errorf("%s is not a metric's name followed by its value", textfile.Quote(text))
}

var errOpenLabels = errors.New("the labels are never closed")

func parseLine(text []byte, into *Line) error {
	end := nameLength(text)
	if rest := trimLeft(text[end:]); len(rest) > 0 && rest[0] == '{' {
		length := labelsLength(rest)
		if length < 0 {
			return errOpenLabels
		}
		end = len(text) - len(rest) + length
	}
	field, rest := cutField(text[end:])
	value, ok := ParseNumber(field)
	if !ok {
		return fmt.Errorf("the value %s is not a number", textfile.Quote(field))
	}
	*into = Line{Series: text[:end], Value: value}
	if field, rest = cutField(rest); len(field) == 0 || field[0] == '#' { // an exemplar follows
		return nil
	}
	if into.Stamp, ok = ParseNumber(field); !ok || math.IsNaN(into.Stamp) || math.IsInf(into.Stamp, 0) {
		return fmt.Errorf("the timestamp %s is not a number", textfile.Quote(field))
	}
	into.Stamped = true
	// OpenMetrics 2 adds a start time as st@1234.
	if field, _ = cutField(rest); len(field) > 0 && field[0] != '#' && !bytes.Contains(field, []byte("t@")) {
		return fmt.Errorf("%s follows the timestamp", textfile.Quote(field))
	}
	return nil
}

// labelsLength returns the length of the braces at the start of text, or -1.
func labelsLength(text []byte) int {
	end := bytes.IndexByte(text, '}')
	if end < 0 {
		return -1
	}
	if bytes.IndexByte(text[end+1:], '"') < 0 {
		return end + 1 // no quote follows, so this brace is not inside a value
	}
	quoted := false
	for i := 0; i < len(text); i++ {
		switch c := text[i]; {
		case c == '\\' && quoted:
			i++
		case c == '"':
			quoted = !quoted
		case c == '}' && !quoted:
			return i + 1
		}
	}
	return -1
}

func trimLeft(text []byte) []byte {
	for len(text) > 0 && (text[0] == ' ' || text[0] == '\t') {
		text = text[1:]
	}
	return text
}

func cutField(text []byte) (field, rest []byte) {
	text = trimLeft(text)
	for i, c := range text {
		if c == ' ' || c == '\t' {
			return text[:i], text[i:]
		}
	}
	return text, nil
}

// ParseNumber is strconv.ParseFloat with a short cut for plain decimals. Up to 15 digits and a
// power of ten are both exact, so their quotient is the correctly rounded result.
func ParseNumber(text []byte) (float64, bool) {
	const exactDigits = 15
	var mantissa uint64
	digits, point := 0, -1
	for _, c := range text {
		switch {
		case c-'0' <= 9 && digits < exactDigits:
			mantissa = mantissa*10 + uint64(c-'0')
			digits++
		case c == '.' && point < 0:
			point = digits
		default:
			x, err := strconv.ParseFloat(string(text), 64)
			return x, err == nil
		}
	}
	if point < 0 {
		return float64(mantissa), digits > 0
	}
	return float64(mantissa) / math.Pow10(digits-point), digits > 0
}

// Detect reports whether head, the start of a file, is mostly lines of this format.
func Detect(head []byte) bool {
	var samples, marks, others int
	for text := range bytes.Lines(head) {
		var line Line
		switch text = bytes.TrimSpace(text); {
		case bytes.HasPrefix(text, []byte("# TYPE ")), bytes.HasPrefix(text, []byte("# HELP ")):
			marks++
		case len(text) == 0 || text[0] == '#':
		case parseLine(text, &line) == nil && bytes.ContainsAny(line.Series, "_{:"):
			if _, err := ParseSeries(line.Series); err == nil {
				samples++
				continue
			}
			others++
		default:
			others++
		}
	}
	return samples > 0 && samples+marks > others
}
