package derive

import (
	"slices"
	"sync"
	"time"
)

// A span is what one source measured between two times.
type span struct {
	from, to time.Time
	entries  []entry
	// stepped marks a span that follows the last without a gap, whatever the wall clock says.
	stepped bool
	// holders counts the queues that have it, and its source while it is the latest.
	holders int
}

// spareSpans holds those that nothing refers to. Every sample makes one, and they are large.
var spareSpans = sync.Pool{New: func() any { return &span{} }}

// newSpan returns a span with so many empty entries.
func newSpan(from, to time.Time, entries int) *span {
	sp := spareSpans.Get().(*span)
	if cap(sp.entries) > 2*entries { // or each of a fleet's spans would come to be as large as the largest
		sp.entries = nil
	}
	*sp = span{from: from, to: to, entries: slices.Grow(sp.entries[:0], entries)[:entries]}
	clear(sp.entries)
	return sp
}

func (sp *span) hold() *span {
	sp.holders++
	return sp
}

// release undoes a hold. A holder that is simply dropped leaves the span to the garbage collector.
func (sp *span) release() {
	if sp.holders--; sp.holders == 0 {
		spareSpans.Put(sp)
	}
}
