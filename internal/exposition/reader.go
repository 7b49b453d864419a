// Package exposition reads the Prometheus and OpenMetrics text formats, and writes the first. It also reads the selectors that pick
// series out of them.
//
// The reader is tolerant: it ignores HELP and TYPE, looks no further than the name of a series that
// is not wanted, and a bad line costs only itself. A native histogram, as promtool tsdb dump writes it, is given as the lines of a classic one.
package exposition

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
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
	// Expected says that Series is the one given to Expect.
	Expected bool
}

// A Reader yields the lines of the wanted metrics.
type Reader struct {
	lines  *textfile.Lines
	bad    *textfile.BadLines
	wanted func(name []byte) bool
	line   Line
	// name is that of the line before, and wantsName the verdict on it. Families come in runs.
	// wantsNative is set if it would be wanted as the name of a native histogram, and queued has the lines left of one.
	name                   []byte
	wantsName, wantsNative bool
	queued                 []Line
	expected               []byte
	// ending is what followed the value in the last expected line, and stamp what it said, if stamped.
	ending  []byte
	stamp   float64
	stamped bool
	ends    int
}

// NewReader reads r, which is UTF-8. It counts good and bad lines in bad, and stops when they are
// hopeless. The names that it passes to wanted have underscores in place of dots.
func NewReader(r io.Reader, wanted func(name []byte) bool, bad *textfile.BadLines) *Reader {
	return &Reader{lines: textfile.NewLines(r), wanted: wanted, bad: bad}
}

// Scan moves to the next wanted line and reports whether there is one.
func (r *Reader) Scan() bool {
	if r.dequeue() {
		return true
	}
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

func (r *Reader) dequeue() bool {
	if len(r.queued) == 0 {
		return false
	}
	r.line, r.queued = r.queued[0], r.queued[1:]
	return true
}

// Expect says which wanted series is likely to come next. Its line is then read without a look at its name and labels.
func (r *Reader) Expect(series []byte) { r.expected = series }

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
	if n := len(r.expected); n > 0 && len(text) > n && text[n] == ' ' && bytes.Equal(text[:n], r.expected) && r.takeExpected(text, n) {
		return true, nil
	}
	if n := len(r.name); n == 0 || len(text) <= n || text[n] != '{' || !bytes.Equal(text[:n], r.name) {
		if !r.readName(text) {
			return false, notASample(text)
		}
	}
	if r.wantsNative {
		if series, value, rest, ok := cutNative(text); ok {
			r.queued, err = expandNative(series, value, rest, r.wanted)
			return r.dequeue(), err
		}
	}
	if !r.wantsName {
		r.bad.Good()
		return false, nil
	}
	err = parseLine(text, &r.line)
	return err == nil, err
}

// takeExpected reads a line whose series is known to end at some place, and reports whether it is good.
// The lines of one scrape end alike, so what follows the value is mostly known.
func (r *Reader) takeExpected(text []byte, end int) bool {
	value, _, rest, ok := cutNumber(text[end:])
	r.line = Line{Series: text[:end], Value: value, Expected: true}
	if ok && bytes.Equal(rest, r.ending) {
		r.line.Stamp, r.line.Stamped = r.stamp, r.stamped
		return true
	}
	if !ok || parseEnding(rest, &r.line) != nil {
		return false
	}
	r.ending, r.stamp, r.stamped = append(r.ending[:0], rest...), r.line.Stamp, r.line.Stamped
	return true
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
	r.name = slices.Grow(r.name, len("_count"))
	r.wantsName, r.wantsNative = r.wanted(r.name), r.wanted(append(r.name, "_count"...))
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
	_, _, _, ok := cutNumber(text)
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
	value, field, rest, ok := cutNumber(text[end:])
	if !ok {
		return fmt.Errorf("the value %s is not a number", textfile.Quote(field))
	}
	*into = Line{Series: text[:end], Value: value}
	return parseEnding(rest, into)
}

// parseEnding reads what follows a line's value.
func parseEnding(text []byte, into *Line) error {
	stamp, field, rest, ok := cutNumber(text)
	if len(field) == 0 || field[0] == '#' { // an exemplar follows
		return nil
	}
	if !ok || math.IsNaN(stamp) || math.IsInf(stamp, 0) {
		return fmt.Errorf("the timestamp %s is not a number", textfile.Quote(field))
	}
	into.Stamp, into.Stamped = stamp, true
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

// cutNumber is cutField and ParseNumber in one pass.
func cutNumber(text []byte) (x float64, field, rest []byte, ok bool) {
	text = trimLeft(text)
	if x, n := leadingDecimal(text); n > 0 && (n == len(text) || text[n] == ' ') {
		return x, text[:n], text[n:], true
	}
	field, rest = cutField(text)
	x, ok = ParseNumber(field)
	return x, field, rest, ok
}

// ParseNumber is strconv.ParseFloat with a short cut for plain decimals.
func ParseNumber(text []byte) (float64, bool) {
	if x, n := leadingDecimal(text); n == len(text) {
		return x, n > 0
	}
	x, err := strconv.ParseFloat(string(text), 64)
	return x, err == nil
}

// leadingDecimal returns the plain decimal at the start of text and its length, which is 0 if there is none or it is too long.
// Up to 15 digits and a power of ten are both exact, so their quotient is the correctly rounded result.
func leadingDecimal(text []byte) (x float64, length int) {
	const exactDigits = 15
	mantissa, whole := appendDigits(0, text)
	length, decimals := whole, 0
	if whole < len(text) && text[whole] == '.' {
		mantissa, decimals = appendDigits(mantissa, text[whole+1:])
		length += 1 + decimals
	}
	switch digits := whole + decimals; {
	case digits == 0, digits > exactDigits:
		return 0, 0
	case decimals == 0:
		return float64(mantissa), length
	}
	return float64(mantissa) / math.Pow10(decimals), length
}

// appendDigits writes the digits at the start of text after those of a number, and counts them.
func appendDigits(number int64, text []byte) (longer int64, count int) {
	for ; count < len(text) && text[count]-'0' <= 9; count++ {
		number = number*10 + int64(text[count]-'0')
	}
	return number, count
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
			if series, _, _, ok := cutNative(text); ok && len(series) > 0 {
				samples++
				continue
			}
			others++
		}
	}
	return samples > 0 && samples+marks > others
}
