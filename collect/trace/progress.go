package trace

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/oplawd/oplawd/internal/units"
)

const (
	firstDrawAfter = time.Second
	redrawEvery    = 200 * time.Millisecond
)

// A meter counts the bytes read from all files, shows them, and stops a read that was cancelled.
type meter struct {
	out         io.Writer
	cancelled   func() error
	read, total int64
	sizeUnknown bool // some input has no size
	due         time.Time
	drawn       int // the width of the line on show
}

func (m *meter) watch(r io.Reader, size int64) *meteredReader {
	m.total += size
	m.sizeUnknown = m.sizeUnknown || size == 0
	return &meteredReader{source: r, meter: m}
}

func (m *meter) add(n int) {
	m.read += int64(n)
	if m.out == nil {
		return
	}
	now := time.Now()
	if m.due.IsZero() {
		m.due = now.Add(firstDrawAfter)
	}
	if now.Before(m.due) {
		return
	}
	m.due = now.Add(redrawEvery)
	line := "Reading: " + units.Bytes(float64(m.read))
	if !m.sizeUnknown && m.read <= m.total {
		line += fmt.Sprintf(" of %s (%d%%)", units.Bytes(float64(m.total)), 100*m.read/m.total)
	}
	m.drawn = max(m.drawn, len(line))
	fmt.Fprintf(m.out, "\r%-*s", m.drawn, line)
}

func (m *meter) erase() {
	if m.drawn > 0 {
		fmt.Fprintf(m.out, "\r%s\r", strings.Repeat(" ", m.drawn))
		m.drawn = 0
	}
}

// A meteredReader reads one file's raw bytes. It keeps their read error, to tell it from a decompressor's.
type meteredReader struct {
	source io.Reader
	meter  *meter
	err    error
}

func (w *meteredReader) Read(p []byte) (int, error) {
	if w.err == nil && w.meter.cancelled != nil {
		w.err = w.meter.cancelled()
	}
	if w.err != nil {
		return 0, w.err
	}
	n, err := w.source.Read(p)
	if !errors.Is(err, io.EOF) {
		w.err = err
	}
	w.meter.add(n)
	return n, err
}
