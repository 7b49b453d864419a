package textfile

import (
	"bytes"
	"errors"
	"io"
)

// MaxLine is the longest line, and the longest CSV record, in bytes.
const MaxLine = 1 << 20

// ErrTooLong is the reason to give for a line of more than MaxLine bytes.
var ErrTooLong = errors.New("longer than 1 MiB")

// Lines reads lines without copying them, in the manner of bufio.Scanner.
// A line past MaxLine does not stop it: that line is empty, and TooLong reports it.
type Lines struct {
	source     io.Reader
	buffer     []byte
	start, end int // the unread part of buffer
	line       []byte
	number     int
	tooLong    bool
	unfinished bool
	err        error
}

// NewLines returns a reader of the lines of r, which is UTF-8 already.
func NewLines(r io.Reader) *Lines { return &Lines{source: r, buffer: make([]byte, 64<<10)} }

// Scan moves to the next line, blank or not, and reports whether there is one.
func (l *Lines) Scan() bool {
	l.tooLong, l.unfinished = false, false
	for searched := 0; ; {
		if i := bytes.IndexByte(l.buffer[l.start+searched:l.end], '\n'); i >= 0 {
			l.take(searched+i, 1)
			return true
		}
		searched = l.end - l.start
		if l.err != nil {
			if searched == 0 && !l.tooLong {
				return false
			}
			l.take(searched, 0)
			l.line, l.unfinished = bytes.TrimRight(l.line, "\x1a\x00\r"), true // DOS's end mark, a crash's padding
			return true
		}
		if searched > MaxLine {
			l.tooLong, l.start, searched = true, l.end, 0
		}
		l.fill()
	}
}

func (l *Lines) take(length, ending int) {
	line := l.buffer[l.start : l.start+length]
	l.start += length + ending
	l.number++
	if l.tooLong {
		line = nil
	}
	for len(line) > 0 && line[len(line)-1] == '\r' {
		line = line[:len(line)-1]
	}
	if len(line) > 0 && line[0] == byteOrderMark[0] { // files joined with cat
		line = bytes.TrimPrefix(line, []byte(byteOrderMark))
	}
	l.line = line
}

func (l *Lines) fill() {
	if l.start > 0 {
		l.end, l.start = copy(l.buffer, l.buffer[l.start:l.end]), 0
	}
	if l.end == len(l.buffer) {
		larger := make([]byte, min(2*l.end, MaxLine+1))
		copy(larger, l.buffer)
		l.buffer = larger
	}
	var n int
	n, l.err = l.source.Read(l.buffer[l.end:])
	l.end += n
}

// Bytes returns the line without its ending. It is valid until the next Scan.
func (l *Lines) Bytes() []byte { return l.line }

// Number returns the line's number, from 1.
func (l *Lines) Number() int { return l.number }

// TooLong reports whether the line was dropped for its length.
func (l *Lines) TooLong() bool { return l.tooLong }

// Unfinished reports whether the input ended before the line did, so that it may have been cut short.
func (l *Lines) Unfinished() bool { return l.unfinished }

// Err returns the error that ended the input, or nil at a plain end of file.
func (l *Lines) Err() error {
	if errors.Is(l.err, io.EOF) {
		return nil
	}
	return l.err
}
