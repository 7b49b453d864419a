// Package format is what the readers of trace files have in common.
// Each sub-package reads one family of files; collect/trace detects and joins them.
package format

import (
	"io"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// Options supply what a file cannot tell. The zero value of each means that it was not given.
type Options struct {
	// Location is the zone of times written without one (--timezone).
	Location *time.Location
	// Interval is the period of a file with no timestamps (--interval).
	Interval time.Duration
	// Start is when a file with no dates began (--start).
	Start time.Time
	// Columns say what the columns of a table hold (--column).
	Columns []*Column
	// CPUs is the CPU count of a file that lacks it (--cpus).
	CPUs int
	// DurationUnit is the unit of an access log's durations (--duration-unit).
	DurationUnit time.Duration
	// DateOrder is "dmy" or "mdy", for dates that could be either (--date-order).
	DateOrder string
	// From and To are the time that is wanted (--from, --to). A reader need not cut its samples to it.
	From, To time.Time
	// Config holds metric mappings and access-log formats.
	Config config.Config
}

// Origin returns when a file with no dates begins: at Start, or else in 1970.
func (o Options) Origin() time.Time {
	if o.Start.IsZero() {
		return time.Unix(0, 0).UTC()
	}
	return o.Start.UTC()
}

// A Column is the user's word on what the columns under some heading hold.
type Column struct {
	// Heading may have * for any text. Meaning is a heading that is understood: "response time (ms)".
	Heading, Meaning string
	// Used is set by a reader that has such a column.
	Used bool
}

// A Joiner is a source that makes more sense beside others of its kind, as one run does among those of a sweep.
type Joiner interface {
	// Join is called before the first Next, with the sources of all files, its own among them.
	Join(all []collect.Source)
}

// An Input is one file, decompressed and decoded to UTF-8 without a byte-order mark.
type Input struct {
	// Name is the file as the user named it, for messages and for Sample.Source.
	Name string
	io.Reader
	Options
}

// A Format is one kind of file.
type Format struct {
	// Name is how messages refer to it: "JMeter CSV".
	Name string
	// Detect looks at up to the first 64 KiB, which may end in mid-line.
	Detect func(head []byte) bool
	// Open starts to read. The source yields samples in order of their start (Time less Span), then
	// io.EOF; it is closed afterwards if it is an io.Closer. A format that is known but not read
	// returns an error that names it and says what to give instead.
	Open func(in Input) (collect.Source, error)
}
