package derive

import (
	"sync"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A span is what one source measured between two times.
type span struct {
	from, to time.Time
	length   time.Duration
	entries  []entry
	// excerpts belong to the first entry of kind Requests.
	excerpts   []collect.Excerpt
	histograms []collect.Histogram
	// memory is as it stood at the end.
	memory []Memory
	// stepped marks a span that follows the last without a gap, whatever the wall clock says.
	stepped bool
	// holders counts the queues that have it, and its source while it is the latest.
	holders int
}

// spareSpans holds those that nothing refers to, by their number of entries. Every sample makes one, and they are large.
// Those of many entries share the last pool. Without them, the recording, openmetrics and pods sections
// of `make bench` take 6% to 10% more CPU time.
var spareSpans [16]sync.Pool

func sparesFor(entries int) *sync.Pool { return &spareSpans[min(entries, len(spareSpans)-1)] }

// newSpan returns a span with so many empty entries.
func newSpan(from, to time.Time, entries int) *span {
	sp, ok := sparesFor(entries).Get().(*span)
	if !ok || cap(sp.entries) < entries || cap(sp.entries) > 2*entries {
		sp = &span{entries: make([]entry, entries)}
	}
	*sp = span{from: from, to: to, length: to.Sub(from), entries: sp.entries[:entries]}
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
		sparesFor(len(sp.entries)).Put(sp)
	}
}
