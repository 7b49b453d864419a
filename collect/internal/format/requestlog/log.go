// Package requestlog is what access logs and the results of load tools have in common: requests, roughly
// in order of time, are sorted into a bounded set of classes and counted second by second.
package requestlog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/internal/lazyregexp"
	"github.com/oplawd/oplawd/internal/textfile"
)

// A Parser reads one format into a Log.
type Parser interface {
	// Step reads one record, or a few thousand. It returns io.EOF after the last.
	Step() error
	// Notes are asked for once, at the end.
	Notes() []collect.Note
}

// A Log is one file being read. It is a collect.Source once it has a Parser.
type Log struct {
	Parser  Parser
	Classes *Classes
	Clock   Clock
	Bad     textfile.BadLines

	name     string
	timeline timeline
	excerpts Excerpter
	ready    []collect.Sample
	taken    int       // of ready
	last     time.Time // the end of the latest span
	begun    bool
	ended    bool
}

// New returns an empty log for the requests of a service.
func New(in format.Input, service string) *Log {
	l := &Log{
		Classes: NewClasses(collect.Station{Kind: collect.Requests, Service: service}),
		Clock:   Clock{Dates: textfile.Dates{Location: in.Location, Order: in.DateOrder}},
		Bad:     textfile.BadLines{Name: in.Name},
		name:    in.Name,
	}
	l.excerpts.IsFile = true
	if !in.From.IsZero() {
		l.excerpts.From = in.From.UnixNano()
	}
	if !in.To.IsZero() {
		l.excerpts.To = in.To.UnixNano()
	}
	l.timeline.emit, l.timeline.longest = l.Emit, int64(min(in.Config.Window/2, time.Minute))
	return l
}

// NewTest is New for the results of a load tool, which are named after their file and may hold several runs.
func NewTest(in format.Input) *Log {
	l := New(in, ServiceName(in.Name))
	l.timeline.hasRuns = true
	return l
}

// CountPause tells of a pause between two runs that a format which is counted already has left out.
func (l *Log) CountPause() { l.timeline.pauses++ }

// Add counts a request in the second in which it ended. It must be the last that was given a class.
func (l *Log) Add(r Request) {
	if r.Route == 0 {
		r.Route = l.Classes.Route(r.Class)
	}
	l.excerpts.Add(&r)
	l.timeline.add(r)
}

// IsFine reports whether the requests are timed to the millisecond.
func (l *Log) IsFine() bool { return l.excerpts.IsFine() }

// Users takes one observation of the number of users.
func (l *Log) Users(at int64, users float64) { l.timeline.observeUsers(at, users) }

// Reject counts a bad line. It returns an error if there is no point in reading on.
func (l *Log) Reject(line int, why error) error {
	if errors.Is(why, textfile.ErrAmbiguous) {
		return fmt.Errorf("%s:%d: %w", l.name, line, why)
	}
	if l.Bad.Add(line, why); l.Bad.Hopeless() {
		return l.Bad.Err()
	}
	return nil
}

// Emit yields a span as it stands, for a format that is counted already. It keeps nothing of s.
func (l *Log) Emit(s *Span) {
	sample := s.sample(l.Classes)
	sample.Source, sample.Excerpts = l.name, l.excerpts.TakeUntil(s.To)
	if !l.begun && l.Clock.Zoneless {
		sample.Notes = []collect.Note{textfile.ZonelessNote(l.name)}
	}
	l.begun, l.last = true, sample.Time
	l.ready = append(l.ready, sample)
}

// EmitAll yields spans that are in order. One that is too short for a rate joins the span that it touches.
func (l *Log) EmitAll(spans []Span) {
	for i := 0; i < len(spans); i++ {
		s := spans[i]
		for ; i+1 < len(spans) && spans[i+1].From == s.To && min(s.length(), spans[i+1].length()) < 2*second; i++ {
			s.Absorb(&spans[i+1])
		}
		if s.length() > 0 {
			l.Emit(&s)
		}
	}
}

// Next returns the next span, and at the end a sample with the notes.
func (l *Log) Next(ctx context.Context) (collect.Sample, error) {
	if l.taken == len(l.ready) {
		l.ready, l.taken = l.ready[:0], 0
	}
	for len(l.ready) == 0 {
		if l.ended {
			return collect.Sample{}, io.EOF
		}
		if ctx.Err() != nil {
			return collect.Sample{}, ctx.Err()
		}
		err := l.Parser.Step()
		if err != nil && errors.Is(err, io.EOF) {
			err = l.finish()
		}
		if err != nil {
			l.ready, l.ended = nil, true
			return collect.Sample{}, err
		}
	}
	l.taken++
	return l.ready[l.taken-1], nil
}

func (l *Log) finish() error {
	l.ended = true
	if err := l.Bad.Err(); err != nil {
		return err
	}
	if err := l.timeline.finish(); err != nil {
		return fmt.Errorf("%s: %w", l.name, err)
	}
	if !l.begun {
		return fmt.Errorf("%s holds no requests", l.name)
	}
	if n := len(l.ready); n > 0 {
		l.ready[n-1].Excerpts = append(l.ready[n-1].Excerpts, l.excerpts.TakeAll()...)
	}
	notes := append(l.Bad.Notes(), l.Parser.Notes()...)
	notes = append(append(notes, l.timeline.notes(l.name)...), l.Classes.Notes(l.name)...)
	l.ready = append(l.ready, collect.Sample{Source: l.name, Time: l.last, Notes: notes, End: true})
	return nil
}

// End returns the error of a Parser whose input has ended with err, which is nil at a plain end of file.
func (l *Log) End(err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", l.name, err)
	}
	return io.EOF
}

var fileSuffix = lazyregexp.New(`(?i)(\.(gz|zst|zstd|log|txt|json|jsonl|ndjson|ltsv|csv|tsv|jtl|xml|old|bak)|\.\d{1,3}|[-_.]\d{4}-?\d\d-?\d\d([-_.T]?\d+)*|_stats_history)$`)

// ServiceName returns the name of a file without its folder, extensions and marks of rotation.
func ServiceName(path string) string {
	name := filepath.Base(path)
	for {
		at := fileSuffix.FindStringIndex(name)
		if at == nil || at[0] == 0 {
			return name
		}
		name = name[:at[0]]
	}
}
