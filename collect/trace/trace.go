// Package trace reads recorded measurements: tables, time series, metrics with timestamps, server
// counters, load tools' results, access logs and oplawd's own recordings. Formats and compression are
// told from content, and several files are joined by time.
package trace

import (
	"container/heap"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/format"
	"github.com/oplawd/oplawd/collect/internal/format/table"
	"github.com/oplawd/oplawd/config"
)

// maxFiles bounds open files and their buffers.
const maxFiles = 1000

// Options supply what a file cannot tell, and choose what to read. Every field may be left zero.
type Options struct {
	// Location is the zone of times written without one. If it is nil they are read as UTC.
	Location *time.Location
	// Interval is the period of a file with no timestamps.
	Interval time.Duration
	// Start is when a file with no dates began. If it is zero, such a file is placed in 1970.
	Start time.Time
	// Columns say what the columns of a time series or a sweep hold, each as HEADING=MEANING.
	Columns []string
	// Sheet names the sheet of a workbook to read. Without it, that is the first in a known format.
	Sheet string
	// CPUs is the CPU count of a file that lacks it.
	CPUs int
	// DurationUnit is the unit of an access log's durations.
	DurationUnit time.Duration
	// DateOrder is "dmy" or "mdy", for dates that could be either.
	DateOrder string
	// Config holds metric mappings and access-log formats.
	Config config.Config
	// From and To leave out what lies before and after. A span that one of them cuts keeps its share of the counts.
	From, To time.Time
	// Stdin is read for the path "-". It defaults to os.Stdin.
	Stdin io.Reader
	// Progress, which should be a terminal, gets a line that is redrawn during a long read and erased after it.
	Progress io.Writer
}

// A Reader is a collect.Source over one or more files. Samples come in order of their
// start, each file's in its own order, and every Source is closed by an End sample.
type Reader struct {
	files   []*file
	waiting byNextSample // the files that have samples left
	empty   []string     // the names of files that were passed over, until a sample has told of them
	window  period
	join    joiner
	meter   *meter
	started bool
	*known
}

// known is what all files are read with.
type known struct {
	columns  []*format.Column
	families []*family
}

// Open opens each path, which is a file, a recording's directory or "-", and detects its format.
// Faults further on in a file, and files that do not overlap in time, are reported by Next.
func Open(paths []string, options Options) (*Reader, error) {
	if err := options.check(paths); err != nil {
		return nil, err
	}
	r := &Reader{window: period{options.From, options.To}, meter: &meter{out: options.Progress}, known: &known{}}
	for _, text := range options.Columns {
		column, err := table.ParseColumn(text)
		if err != nil {
			return nil, fmt.Errorf("--column: %w", err)
		}
		r.columns = append(r.columns, column)
	}
	r.families = families(r.columns)
	for _, path := range paths {
		if err := r.add(path, options); err != nil {
			_ = r.Close() // the first fault is the one to tell
			return nil, err
		}
	}
	if len(r.files) == 0 {
		return nil, fmt.Errorf("%s: %w", r.empty[0], errEmpty)
	}
	r.join = newJoiner(r.files)
	introduce(r.files)
	return r, nil
}

// add opens a file, unless it is open under another name. An empty one, such as a log just rotated, is passed over.
func (r *Reader) add(path string, options Options) error {
	f, err := findFile(path)
	if err != nil || slices.ContainsFunc(r.files, f.isSame) {
		return err
	}
	f.known = r.known
	if err = f.open(options, r.meter); errors.Is(err, errEmpty) {
		r.empty = append(r.empty, f.name)
		return f.close()
	}
	f.index, r.files = len(r.files), append(r.files, f)
	return err
}

func (o Options) check(paths []string) error {
	switch {
	case len(paths) == 0:
		return errors.New("no file to read")
	case len(paths) > maxFiles:
		return fmt.Errorf("%d files are more than the %d that can be joined; cat those of one kind into one", len(paths), maxFiles)
	case o.DateOrder != "" && o.DateOrder != "dmy" && o.DateOrder != "mdy":
		return fmt.Errorf("--date-order is %q; give dmy or mdy", o.DateOrder)
	case !o.From.IsZero() && !o.To.IsZero() && !o.From.Before(o.To):
		return fmt.Errorf("--from (%s) must be before --to (%s)", stamp(o.From), stamp(o.To))
	}
	return nil
}

// Next returns the next sample, and io.EOF after the last.
func (r *Reader) Next(ctx context.Context) (collect.Sample, error) {
	r.meter.cancelled = ctx.Err
	s, err := r.next(ctx)
	if err != nil {
		r.meter.erase()
	} else if len(r.empty) > 0 {
		s.Notes = append(slices.Clip(s.Notes), collect.Note{Code: "empty-file", Message: "There was nothing in " + strings.Join(r.empty, ", ") + "."})
		r.empty = nil
	}
	return s, err
}

func (r *Reader) next(ctx context.Context) (collect.Sample, error) {
	if err := r.start(ctx); err != nil {
		return collect.Sample{}, err
	}
	for len(r.waiting) > 0 {
		if err := ctx.Err(); err != nil {
			return collect.Sample{}, err
		}
		f := r.waiting[0]
		s := f.queue[0]
		if err := f.advance(ctx, r.window); err != nil {
			return collect.Sample{}, err
		}
		if len(f.queue) == 0 {
			heap.Pop(&r.waiting)
		} else {
			heap.Fix(&r.waiting, 0)
		}
		if keep, err := r.join.admit(f, &s); keep || err != nil {
			return s, err
		}
	}
	if err := checkCoverage(r.files, r.window); err != nil {
		return collect.Sample{}, err
	}
	return collect.Sample{}, io.EOF
}

func (r *Reader) start(ctx context.Context) error {
	if r.started {
		return nil
	}
	r.started = true
	for _, f := range r.files {
		if err := f.advance(ctx, r.window); err != nil {
			return err
		}
		if len(f.queue) > 0 {
			heap.Push(&r.waiting, f)
		}
	}
	for _, column := range r.columns {
		if !column.Used {
			return fmt.Errorf("--column: no time series or sweep among the files has a column %q", column.Heading)
		}
	}
	// An assumed zone does no harm until the times meet others that are known.
	r.join.zoneMatters = r.window != period{} || slices.ContainsFunc(r.files, func(f *file) bool { return !f.zoneless })
	return nil
}

// Close releases the files.
func (r *Reader) Close() error {
	r.meter.erase()
	var errs []error
	for _, f := range r.files {
		errs = append(errs, f.close())
	}
	r.waiting = nil
	return errors.Join(errs...)
}

// byNextSample is a heap of files by the start of their next sample.
type byNextSample []*file

func (h byNextSample) Len() int      { return len(h) }
func (h byNextSample) Swap(i, j int) { h[i], h[j] = h[j], h[i] }

func (h byNextSample) Less(i, j int) bool {
	a, b := h[i], h[j]
	if a.queue[0].End != b.queue[0].End {
		return a.queue[0].End
	}
	if order := periodOf(a.queue[0]).from.Compare(periodOf(b.queue[0]).from); order != 0 {
		return order < 0
	}
	return a.index < b.index
}

func (h *byNextSample) Push(f any) { *h = append(*h, f.(*file)) }

func (h *byNextSample) Pop() any {
	last := len(*h) - 1
	f := (*h)[last]
	*h = (*h)[:last]
	return f
}
