package trace

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format/table"
	"github.com/oplawd/oplawd/internal/latency"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A file is one input, read one sample ahead and cut to the window.
type file struct {
	name       string
	index      int
	info       fs.FileInfo // nil for stdin
	head       []byte
	family     *family
	source     collect.Source
	closers    []io.Closer
	decoded    io.Reader
	compressed bool
	damage     error
	*known
	// notes are about the file as a whole.
	notes []collect.Note

	// queue holds the next sample, or at the end of the file its End samples.
	queue    []collect.Sample
	finished bool
	streams  map[string]*stream
	order    []string // the keys of streams, as they appeared

	// whole is the time that the file covers.
	whole period
	// kept is the part of it within the window.
	kept     period
	holds    contents
	zoneless bool
	// dateOrderAssumed is set if the order of day and month was assumed.
	dateOrderAssumed bool
	isSweep          bool
}

// contents says what a file measures.
type contents struct{ requests, resources bool }

// A stream is one Source within a file.
type stream struct {
	// open is set between a sample and its End.
	open bool
	// notes came with samples outside the window, and go out with the next one.
	notes []collect.Note
}

// advance drops the head of the queue, and reads until there is another or the file is at its end.
func (f *file) advance(ctx context.Context, window period) error {
	if len(f.queue) > 0 {
		f.queue = slices.Delete(f.queue, 0, 1)
	}
	for len(f.queue) == 0 && !f.finished {
		s, err := f.source.Next(ctx)
		switch {
		case errors.Is(err, io.EOF):
			return f.finish()
		case err != nil && f.damage != nil:
			return fmt.Errorf("%w; the compressed data %s", err, describeDamage(f.damage))
		case err != nil:
			return err
		}
		f.take(s, window)
	}
	return nil
}

func (f *file) take(s collect.Sample, window period) {
	f.observe(s)
	st := f.stream(s.Source)
	inside := !s.End && cut(&s, window)
	if !inside && (!s.End || !st.open) {
		for _, note := range s.Notes {
			st.notes = append(slices.DeleteFunc(st.notes, func(n collect.Note) bool { return n.Code == note.Code }), note)
		}
		return
	}
	if s.End && !window.to.IsZero() && s.Time.After(window.to) {
		s.Time = f.kept.to
	}
	if len(s.Readings) > 0 {
		f.kept = f.kept.union(periodOf(s))
	}
	if len(st.notes) > 0 {
		s.Notes = append(st.notes, s.Notes...)
	}
	st.open, st.notes = !s.End, nil
	f.queue = append(f.queue, s)
}

func (f *file) observe(s collect.Sample) {
	for _, note := range s.Notes {
		f.zoneless = f.zoneless || note.Code == textfile.ZonelessCode
		f.isSweep = f.isSweep || note.Code == table.SweepCode
		f.dateOrderAssumed = f.dateOrderAssumed || note.Code == textfile.DateOrderCode
	}
	if len(s.Readings) == 0 {
		return
	}
	f.whole = f.whole.union(periodOf(s))
	for _, r := range s.Readings {
		if r.Series.Station.Kind == collect.Requests {
			f.holds.requests = true
		} else {
			f.holds.resources = true
		}
	}
}

func (f *file) stream(name string) *stream {
	st := f.streams[name]
	if st == nil {
		if f.streams == nil {
			f.streams = map[string]*stream{}
		}
		st = &stream{}
		f.streams[name], f.order = st, append(f.order, name)
	}
	return st
}

// finish ends every stream that is open or has notes left.
func (f *file) finish() error {
	f.finished = true
	own := f.stream(f.name)
	own.notes = append(own.notes, f.notes...)
	if f.damage != nil {
		own.notes = append(own.notes, collect.Note{Code: "damaged-file", Message: fmt.Sprintf(
			"The compressed data of %s %s. It was read as far as %s; copy the file again for the rest.",
			f.name, describeDamage(f.damage), stamp(f.whole.to))})
	}
	if textfile.Garbled(f.decoded) {
		own.notes = append(own.notes, collect.Note{Code: "encoding-assumed", Message: f.name +
			" is not UTF-8 and was read as Windows-1252, which may garble names but not figures; save it as UTF-8."})
	}
	for _, name := range f.order {
		if st := f.streams[name]; !f.kept.isZero() && (st.open || len(st.notes) > 0) {
			f.queue = append(f.queue, collect.Sample{Source: name, Time: f.kept.to, Notes: st.notes, End: true})
		}
	}
	return f.close()
}

// cut trims s to the window, and reports whether anything is left of it.
func cut(s *collect.Sample, window period) bool {
	s.Excerpts = cutExcerpts(s.Excerpts, window)
	whole := periodOf(*s)
	part := whole.within(window)
	if s.Span == 0 || part == whole {
		return part == whole
	}
	if part.length() <= 0 {
		return false
	}
	share := float64(part.length()) / float64(s.Span)
	s.Time, s.Span, s.Readings = part.to, part.length(), slices.Clone(s.Readings)
	for i, r := range s.Readings {
		if !r.Series.Quantity.IsGauge() {
			s.Readings[i].Value *= share
		}
	}
	s.Histograms = slices.Clone(s.Histograms)
	for i, h := range s.Histograms {
		s.Histograms[i].Buckets = latency.MergeShare(nil, h.Buckets, share)
	}
	return true
}

// cutExcerpts keeps the requests that ended within the window.
func cutExcerpts(excerpts []collect.Excerpt, window period) (kept []collect.Excerpt) {
	if window.isZero() {
		return excerpts
	}
	for _, e := range excerpts {
		part := period{e.From, e.To}.within(window)
		if part.length() <= 0 {
			continue
		}
		shift := part.from.Sub(e.From).Truncate(time.Microsecond)
		inside := collect.Excerpt{From: e.From.Add(shift).UTC(), To: part.to.UTC()}
		for _, r := range e.Requests {
			r.Start -= collect.Microseconds(shift.Microseconds())
			if end := (r.Start + r.Duration).Duration(); end >= 0 && end < inside.To.Sub(inside.From) {
				inside.Requests = append(inside.Requests, r)
			}
		}
		kept = append(kept, inside)
	}
	return kept
}
