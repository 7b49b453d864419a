// Package collect is the vocabulary that every source of measurements speaks: stations,
// series and samples. Its sub-packages are the sources.
//
// A source reports what it read and computes no rates. Package derive takes the
// differences, so resets, wraps and gaps are handled in one place for all of them.
package collect

import (
	"context"
	"time"
)

// A Source yields samples, oldest first. A trace ends with io.EOF.
type Source interface {
	Next(ctx context.Context) (Sample, error)
}

// A Series describes one raw counter or gauge. Series of one station, class and quantity are
// differenced one by one and then summed. A Series is not changed once it is in a Reading;
// a source that passes the same pointers in the same order each time is the cheapest to follow.
type Series struct {
	Station  Station
	Quantity Quantity
	// Class is the route or command, for a station of kind Requests.
	Class string
	// Part groups the series of a station that are valid only together: one CPU, or the
	// count and sum of one timer. If one of them resets, the interval is dropped for all.
	// A device that is made anew under its old name must get a new Part.
	Part string
	// Field tells apart series that agree in everything else: "read" and "write", or a status code.
	Field string
	// Wrap is the value at which the counter rolls over to zero, or 0 if it does not.
	Wrap float64
	// FromZero says that the source creates the series at its first event, so that
	// the value with which it appears in a running process is all new.
	FromZero bool
}

// A Reading is the value of a series, already in seconds, bytes or a count.
// A negative or NaN value means unknown.
type Reading struct {
	Series *Series
	Value  float64
}

// UnknownSpan is the Span of totals whose age is not known, such as those of a single scrape.
// They give counts and times per request, but no rates.
const UnknownSpan time.Duration = -1

// A Sample is one read of one source. The receiver may keep it, so a source does not reuse its slices.
type Sample struct {
	// Source names the stream that the sample belongs to: the host, one target, one file.
	// It is shown to people and holds no credentials.
	Source string
	// Labels are those of the target (job, instance and so on), by which config selects and groups.
	Labels map[string]string
	// Time is the wall clock at the read, or the end of Span.
	Time time.Time
	// Monotonic and Uptime are the reader's clocks at the read, without and with time spent
	// suspended. They tell a clock step from a pause, and are zero where there are none.
	Monotonic, Uptime time.Duration
	// Span is zero for cumulative counters. Otherwise each counter is the amount over the
	// Span that ends at Time, as in a table or a log, and each gauge is its mean over it.
	Span time.Duration
	// Epoch identifies the run of whatever keeps the counters: a boot id, a process's start time.
	Epoch string
	// Hardware describes the machine of the sample's stations.
	Hardware Hardware
	// Placement says which pod they are in, if any.
	Placement Placement
	Readings  []Reading
	// Excerpts are single requests of the first station of kind Requests among the readings, oldest first.
	// Each is given once. They may lie before the sample's own time, since a source waits for lines that come late.
	Excerpts []Excerpt
	// Histograms are the response times of the requests that ended within Span, or since the source's last sample.
	// They are never running totals.
	Histograms []Histogram
	// Nodes lists all the machines of one cluster. Any of its pods' samples may carry the list; it stands until the next.
	Nodes []Node
	// Notes are doubts about the source that belong in the report. Each stands until the
	// source's next note with the same Code; one with an empty Message withdraws it.
	Notes []Note
	// Down says why the source gave no data this time. It holds no credentials. If the cause is that
	// another source is down, through which this one is read, it begins with that one's name and ": ".
	Down string
	// End marks a source that has finished or was removed, so that nothing waits for it.
	// Such a sample has no readings, but may have notes.
	End bool
}

// Size returns the number of readings, single requests and buckets, by which queues of samples are bounded.
func (s *Sample) Size() int {
	n := len(s.Readings)
	for _, e := range s.Excerpts {
		n += len(e.Requests)
	}
	for _, h := range s.Histograms {
		n += len(h.Buckets)
	}
	return n
}

// A Note is a caveat: a doubt, and what would remove it.
type Note struct {
	// Code is stable, in lower case with hyphens.
	Code    string `json:"code"`
	Message string `json:"message"`
}
