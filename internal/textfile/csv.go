package textfile

import (
	"bytes"
	"errors"
	"io"
	"slices"
	"unicode"
)

const (
	headSize = 64 << 10
	// maxTitleLines is how far down a header is looked for.
	maxTitleLines = 100
	maxCells      = 4096
)

// The faults of a CSV file and of one record.
var (
	ErrNoHeader  = errors.New("no header row in the first 100 lines")
	ErrOpenQuote = errors.New("a quote is never closed")
	ErrTooWide   = errors.New("more than 4096 columns")
)

// A Layout is how a CSV file is arranged.
type Layout struct {
	// Separator is a space for columns that any run of blanks keeps apart.
	Separator byte
	// Header is the first row that was accepted as one, and Line is its line. What is above it is a title.
	Header []string
	Line   int
}

// FindLayout looks in the start of a file for the first line, and the separator, that give
// cells which isHeader accepts. The cells are unquoted and trimmed.
func FindLayout(head []byte, isHeader func(cells []string) bool) (Layout, bool) {
	if layout, found := findLayout(head, isHeader, ',', '\t', ';', '|'); found {
		return layout, true
	}
	// Blanks come last, because they also split a title into words that may pass for headings.
	return findLayout(head, isHeader, ' ')
}

func findLayout(head []byte, isHeader func(cells []string) bool, separators ...byte) (Layout, bool) {
	number := 0
	for line := range bytes.Lines(head) {
		if number++; number > maxTitleLines {
			break
		}
		for _, separator := range separators {
			s := splitter{separator: separator}
			if !s.split(bytes.TrimRight(line, "\r\n")) || len(s.cells) < 2 || len(s.cells) > maxCells {
				continue
			}
			if cells := Strings(s.cells); isHeader(cells) {
				return Layout{Separator: separator, Header: cells, Line: number}, true
			}
		}
	}
	return Layout{}, false
}

// Strings copies cells.
func Strings(cells [][]byte) []string {
	out := make([]string, len(cells))
	for i, cell := range cells {
		out[i] = string(cell)
	}
	return out
}

// A CSV reads the records below a header, without allocating. It passes over blank rows,
// rules, Markdown fences and repeats of the header. Rows may have any number of cells.
type CSV struct {
	Layout
	// Decimal is what the first 64 KiB show of the decimal mark.
	Decimal DecimalMark
	// HeaderIsData makes the header the first record, for a file that has none. Set it before Scan.
	HeaderIsData bool

	// written is the header as the file has it, should the caller mend Header.
	written []string
	lines   *Lines
	splitter
	joined []byte
	number int
	fault  error
}

// NewCSV finds the header of r, which is UTF-8 already, as FindLayout does.
func NewCSV(r io.Reader, isHeader func(cells []string) bool) (*CSV, error) {
	head, all := Peek(r, headSize)
	layout, ok := FindLayout(head, isHeader)
	if !ok {
		return nil, ErrNoHeader
	}
	c := &CSV{Layout: layout, written: slices.Clone(layout.Header), lines: NewLines(all), splitter: splitter{separator: layout.Separator}}
	if len(head) == headSize {
		head = head[:bytes.LastIndexByte(head, '\n')+1]
	}
	var evidence DecimalEvidence
	for ahead := (CSV{Layout: layout, written: c.written, lines: NewLines(bytes.NewReader(head)), splitter: c.splitter}); ahead.Scan(); {
		for _, cell := range ahead.cells {
			evidence.Add(string(cell))
		}
	}
	c.Decimal = evidence.Mark(layout.Separator)
	return c, nil
}

// Scan moves to the next record and reports whether there is one. See Fault.
func (c *CSV) Scan() bool {
	for c.lines.Scan() {
		c.number, c.fault = c.lines.Number(), nil
		if c.number < c.Line {
			continue
		}
		if c.fault = c.readRecord(); c.fault != nil {
			c.cells = c.cells[:0]
			return true
		}
		if !c.blank() && (c.HeaderIsData || !c.repeatsHeader()) {
			return true
		}
	}
	return false
}

func (c *CSV) readRecord() error {
	if c.lines.TooLong() {
		return ErrTooLong
	}
	if !c.split(c.lines.Bytes()) {
		if err := c.joinQuotedLines(); err != nil {
			return err
		}
	}
	if len(c.cells) > maxCells {
		return ErrTooWide
	}
	return nil
}

// joinQuotedLines reads the rest of a record in which a quoted cell holds line breaks.
func (c *CSV) joinQuotedLines() error {
	c.joined = append(c.joined[:0], c.lines.Bytes()...)
	for len(c.joined) <= MaxLine && c.lines.Scan() {
		line := c.lines.Bytes()
		c.joined = append(append(c.joined, '\n'), line...)
		if bytes.Count(line, []byte{'"'})%2 == 1 && c.split(c.joined) {
			return nil
		}
	}
	return ErrOpenQuote
}

func (c *CSV) blank() bool {
	if bytes.HasPrefix(c.cells[0], []byte("```")) {
		return true
	}
	for _, cell := range c.cells {
		for _, b := range cell {
			if b != '-' && b != '=' && b != ':' && b != '+' {
				return false
			}
		}
	}
	return true
}

func (c *CSV) repeatsHeader() bool {
	return slices.EqualFunc(c.cells, c.written, func(cell []byte, name string) bool { return string(cell) == name })
}

// Cells returns the record's cells, unquoted and trimmed. They are valid until the next Scan.
func (c *CSV) Cells() [][]byte { return c.cells }

// Cell returns one cell, which is empty if i is negative or past the end of the row.
func (c *CSV) Cell(i int) []byte {
	if i < 0 || i >= len(c.cells) {
		return nil
	}
	return c.cells[i]
}

// Number returns the line on which the record starts.
func (c *CSV) Number() int { return c.number }

// Fault says why the record has no cells, or is nil if it has.
func (c *CSV) Fault() error { return c.fault }

// Unfinished reports whether the input ended with no line break after the record.
func (c *CSV) Unfinished() bool { return c.lines.Unfinished() }

// Err returns the error that ended the input, or nil at a plain end of file.
func (c *CSV) Err() error { return c.lines.Err() }

// A splitter cuts one record into cells.
type splitter struct {
	separator byte
	// NoQuotes makes a quote a character like any other. Set it before Scan.
	NoQuotes  bool
	cells     [][]byte
	unescaped []byte
}

// split reports false if the record ends inside quotes.
func (s *splitter) split(record []byte) bool {
	s.cells, s.unescaped = s.cells[:0], s.unescaped[:0]
	if s.separator == ' ' {
		record = trim(record)
	}
	for more := true; more && len(s.cells) <= maxCells; {
		var cell []byte
		for len(record) > 0 && (record[0] == ' ' || record[0] == '\t' && s.separator != '\t') {
			record = record[1:]
		}
		if len(record) > 0 && record[0] == '"' && !s.NoQuotes {
			var closed bool
			if cell, record, more, closed = s.cutQuoted(record); !closed {
				return false
			}
		} else {
			cell, record, more = s.cut(record)
		}
		s.cells = append(s.cells, trim(cell))
	}
	return true
}

func (s *splitter) cut(record []byte) (cell, rest []byte, more bool) {
	for i, c := range record {
		if c == s.separator || c == '\t' && s.separator == ' ' {
			return record[:i], record[i+1:], true
		}
	}
	return record, nil, false
}

// cutQuoted keeps any text between the closing quote and the separator, as spreadsheets do.
func (s *splitter) cutQuoted(record []byte) (cell, rest []byte, more, closed bool) {
	start := len(s.unescaped)
	for record = record[1:]; ; record = record[1:] {
		i := bytes.IndexByte(record, '"')
		if i < 0 {
			return nil, nil, false, false
		}
		s.unescaped, record = append(s.unescaped, record[:i]...), record[i+1:]
		if len(record) == 0 || record[0] != '"' {
			break
		}
		s.unescaped = append(s.unescaped, '"')
	}
	tail, rest, more := s.cut(record)
	s.unescaped = append(s.unescaped, tail...)
	return s.unescaped[start:], rest, more, true
}

// trim removes spaces, and the invisible characters that come with pasted text.
func trim(cell []byte) []byte {
	if n := len(cell); n == 0 || cell[0]-'!' <= '~'-'!' && cell[n-1]-'!' <= '~'-'!' {
		return cell
	}
	return bytes.TrimFunc(cell, func(c rune) bool { return unicode.IsSpace(c) || unicode.Is(unicode.Cf, c) })
}
