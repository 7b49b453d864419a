package accesslog

import (
	"bytes"
	"slices"
	"sync"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format/requestlog"
	"github.com/oplawd/oplawd/internal/textfile"
)

const (
	// chunksAhead is how many chunks are parsed at once, while an earlier one is counted.
	chunksAhead = 4
	chunkBytes  = 256 << 10
	chunkLines  = 4096
)

// A file is a log read from start to end. Its lines are parsed in parallel and counted in order.
type file struct {
	counter
	log    *requestlog.Log
	name   string
	lines  *textfile.Lines
	chunks []*chunk // in the order of their lines
	ended  bool
	// fields is the latest #Fields line of a W3C log.
	fields []byte
}

// A chunk is some lines, and what its own parser makes of them.
type chunk struct {
	parser  parser
	parsing sync.WaitGroup

	text      []byte
	ends      []int // in text; -1 for a line that is too long
	firstLine int

	routes  []byte
	entries []parsedLine
}

type parsedLine struct {
	entry
	routeEnd int // in the chunk's routes
	err      error
}

// Step counts the oldest chunk, and sets it to work on the next lines.
func (f *file) Step() error {
	if len(f.chunks) == 0 {
		return f.log.End(f.lines.Err())
	}
	c := f.chunks[0]
	c.parsing.Wait()
	if err := f.countChunk(c); err != nil {
		return err
	}
	f.chunks = slices.Delete(f.chunks, 0, 1)
	if f.fill(c) {
		c.parsing.Go(c.parse)
		f.chunks = append(f.chunks, c)
	}
	return nil
}

func (f *file) countChunk(c *chunk) error {
	f.log.Clock.Zoneless = f.log.Clock.Zoneless || c.parser.clock.Zoneless
	routeStart := 0
	for i := range c.entries {
		e := &c.entries[i]
		if e.err != nil {
			if err := f.log.Reject(c.firstLine+i, e.err); err != nil {
				return err
			}
		} else if e.isRequest {
			f.log.Bad.Good()
			f.log.Add(f.classify(&e.entry, c.routes[routeStart:e.routeEnd]))
		}
		routeStart = e.routeEnd
	}
	return nil
}

// fill reports whether there were any lines left.
func (f *file) fill(c *chunk) bool {
	c.text, c.ends, c.firstLine = c.text[:0], c.ends[:0], f.lines.Number()+1
	if f.fields != nil { // it holds for this chunk, though another parser read it
		c.text, c.ends, c.firstLine = append(c.text, f.fields...), append(c.ends, len(f.fields)), c.firstLine-1
	}
	repeated := len(c.ends)
	for !f.ended && len(c.text) < chunkBytes && len(c.ends) < chunkLines {
		switch f.ended = !f.lines.Scan(); {
		case f.ended:
		case f.lines.TooLong():
			c.ends = append(c.ends, -1)
		default:
			if bytes.HasPrefix(f.lines.Bytes(), fieldsDirective) {
				f.fields = bytes.Clone(f.lines.Bytes())
			}
			c.text = append(c.text, f.lines.Bytes()...)
			c.ends = append(c.ends, len(c.text))
		}
	}
	return len(c.ends) > repeated
}

func (c *chunk) parse() {
	c.routes, c.entries = c.routes[:0], slices.Grow(c.entries[:0], len(c.ends))[:len(c.ends)]
	start := 0
	for i, end := range c.ends {
		e := &c.entries[i]
		if end < 0 {
			e.err = textfile.ErrTooLong
		} else {
			c.routes, e.err = c.parser.parse(c.text[start:end], &e.entry, c.routes)
			start = end
		}
		e.routeEnd = len(c.routes)
	}
}

func (f *file) Notes() []collect.Note {
	if note := f.durationNote(f.name, "--duration-unit", f.log.IsFine()); note.Message != "" {
		return []collect.Note{note}
	}
	return nil
}
