package requestlog

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

const (
	second = int64(time.Second)
	// maxOpenSeconds is how many seconds are held open for lines that come late. Only seconds with
	// something in them count, so a stamp far in the future closes none.
	maxOpenSeconds = 4000
	// A span shorter than minSpan joins its neighbour, since its rate would be mostly noise.
	minSpan = second / 2
	// Each span costs the analysis as much as some fifty lines cost to read. So after maxUnjoinedSpans of them,
	// seconds are joined into spans of up to joinedRequests. Busy seconds, which tell the most, stay apart.
	maxUnjoinedSpans = 10000
	joinedRequests   = 400
	// LongPause is the time with no request inside that is taken to lie between two load tests.
	LongPause = 600 * second
	// ShortPause is enough where something else shows that the first had ended.
	ShortPause = 30 * second
	// gapEdge is the length of the spans at either end of a gap: the default window.
	gapEdge = 60 * second
	// The last second holds too many requests if they pass the rate before it by rateSlack
	// and by countSigmas standard deviations of a Poisson count.
	rateSlack   = 1.1
	countSigmas = 3
	// A log is refused if more than maxLate requests, and more than 1% of all, come too late for their second.
	maxLate = 100
)

// A bucket is one open second.
type bucket struct {
	from         int64
	tally        Tally
	latencies    latency.Sketch
	users        float64 // the sum of the observed numbers of users
	observations float64 // the number of those observations
	fewestUsers  float64
	first, last  int64 // the earliest start and the latest end of its requests
}

// A timeline puts requests in order and cuts them into spans that cover all time from the first to the last.
type timeline struct {
	emit func(*Span)
	// longest is the limit on the length of joined seconds.
	longest int64
	spans   int

	open    []*bucket // oldest first
	current *bucket

	requests, late int
	first, last    int64 // the earliest start and the latest end
	subsecond      bool  // some request ended within a second, so the stamps have fractions

	begun      bool
	held       Span // the latest span, which the last second may yet join
	users      collect.Value
	firstShare float64 // how much of the first second is covered
	gap        Span    // the longest

	// hasRuns is set for a load tool's results, in which the time between two runs is not measured.
	hasRuns bool
	// peakUsers is the most in this run, and left the fewest in its latest second.
	peakUsers, left float64
	pauses          int
}

func (t *timeline) add(r Request) {
	if t.requests == 0 {
		t.first, t.last = r.Start, r.End
	}
	t.requests++
	b := t.bucket(r.End)
	if b.from > r.End {
		t.late++
	} else {
		t.first, t.last = min(t.first, r.Start), max(t.last, r.End)
	}
	b.first, b.last = min(b.first, r.Start), max(b.last, r.End)
	t.subsecond = t.subsecond || r.End%second != 0
	b.tally.Add(r)
	b.latencies.Add(r.Seconds)
	t.closeOldest()
}

func (t *timeline) observeUsers(at int64, users float64) {
	if b := t.bucket(at); b.from <= at {
		b.users += users
		b.observations++
		b.fewestUsers = min(b.fewestUsers, users)
	}
	t.closeOldest()
}

// bucket returns the second that holds at or, if that is closed, the oldest open one.
func (t *timeline) bucket(at int64) *bucket {
	if b := t.current; b != nil && uint64(at-b.from) < uint64(second) {
		return b
	}
	if t.begun && at < t.held.To {
		return t.open[0]
	}
	from := at - at%second
	i, found := len(t.open), false
	if i > 0 && from <= t.open[i-1].from {
		i, found = slices.BinarySearchFunc(t.open, from, func(b *bucket, from int64) int { return cmp.Compare(b.from, from) })
	}
	if !found {
		b := &bucket{from: from, first: from + second, last: from, fewestUsers: math.Inf(1)}
		t.open = slices.Insert(t.open, i, b)
	}
	t.current = t.open[i]
	return t.current
}

func (t *timeline) closeOldest() {
	if len(t.open) > maxOpenSeconds {
		t.closeNext(false)
	}
}

// closeNext turns the oldest open second, and the empty time before it, into spans.
func (t *timeline) closeNext(isLast bool) {
	b := t.open[0]
	t.open = t.open[1:]
	if t.current == b {
		t.current = nil
	}
	observed := collect.Known(b.users / b.observations)
	if !t.begun {
		t.users = observed.Else(t.users)
		if t.requests == 0 || b.from+second <= t.first {
			return // users before the first request
		}
		start := t.start(b)
		t.begun, t.held = true, Span{From: start, To: start}
	}
	if b.observations > 0 {
		t.peakUsers, t.left = max(t.peakUsers, observed.Or(0)), b.fewestUsers
	}
	t.pushGap(b.from)
	t.users = observed.Else(t.users)
	s := Span{From: t.held.To, To: b.from + second, Tally: b.tally, Users: t.users, Latencies: b.latencies.Buckets()}
	switch {
	case isLast:
		t.pushLast(&s, t.last)
	case t.endsRun(s.To):
		t.pushLast(&s, b.last)
		t.emit(&t.held)
		next := t.open[0].start()
		t.held, t.peakUsers, t.users = Span{From: next, To: next}, 0, collect.Value{}
		t.pauses++
	default:
		t.push(&s)
	}
}

func (b *bucket) start() int64 { return min(b.first, b.from) }

// endsRun reports whether what follows a time is another run, which was appended to the file.
func (t *timeline) endsRun(at int64) bool {
	if !t.hasRuns || len(t.open) == 0 {
		return false
	}
	pause := t.open[0].start() - at
	return pause > LongPause || pause > ShortPause && t.left < t.peakUsers/2
}

// start returns where the log begins. With stamps in whole seconds, the first second is taken
// to be covered in proportion to its requests, as against those of the next.
func (t *timeline) start(b *bucket) int64 {
	t.firstShare = 1
	if t.subsecond || t.first < b.from-second/10 || len(b.tally) == 0 {
		return t.first
	}
	if len(t.open) > 0 && t.open[0].from == b.from+second {
		t.firstShare = min(1, b.tally.Completions()/t.open[0].tally.Completions())
	}
	return b.from + second - partOfSecond(t.firstShare)
}

// partOfSecond returns a part of a second in whole milliseconds.
func partOfSecond(part float64) int64 { return max(1, int64(math.Round(part*1000))) * (second / 1000) }

// pushGap covers the empty time up to end. Its edges are spans of their own, so that a window beside it is not diluted.
func (t *timeline) pushGap(end int64) {
	from, users := t.held.To, t.users
	if end <= from {
		return
	}
	if end-from > t.gap.length() {
		t.gap = Span{From: from, To: end}
	}
	if end-from > LongPause {
		users = collect.Value{}
	}
	for _, to := range [...]int64{from + gapEdge, end - gapEdge, end} {
		if to == end || t.held.To+second <= to && to <= end-second {
			t.push(&Span{From: t.held.To, To: to, Users: users})
		}
	}
}

func (t *timeline) push(s *Span) {
	if t.held.length() > 0 && t.held.length() < minSpan {
		if s.length() <= second {
			t.held.Absorb(s)
			return
		}
		t.held.To += second // s is empty
		s.From += second
	}
	if t.spans >= maxUnjoinedSpans && s.To-t.held.From <= t.longest && t.held.Completions()+s.Completions() <= joinedRequests {
		t.held.Absorb(s)
		return
	}
	if t.held.length() > 0 {
		t.emit(&t.held)
		t.spans++
	}
	t.held = Span{From: s.From, To: s.To, Tally: append(t.held.Tally[:0], s.Tally...), Users: s.Users, Latencies: s.Latencies}
}

// pushLast ends the log at its last request. With stamps in whole seconds the log is as long as from the first
// stamp to the last, unless the last second holds too many requests for that: a log cut at a whole second.
func (t *timeline) pushLast(s *Span, end int64) {
	var join bool
	switch before, last := t.held.Completions(), s.Completions(); {
	case t.held.length() == 0 && (!t.subsecond || end == s.From):
		// The whole log has one stamp, so it gets a second.
	case t.subsecond:
		s.To = end
		join = t.held.length() > 0 && s.length() < minSpan
	default:
		s.To -= partOfSecond(t.firstShare)
		expected := before * float64(t.held.length()+s.length()) / float64(t.held.length())
		if join = before+last <= rateSlack*expected+countSigmas*math.Sqrt(before+last); !join {
			s.To = s.From + partOfSecond(min(1, last/before*float64(t.held.length())/float64(second)))
			join = s.length() < minSpan
		}
	}
	if !join {
		t.push(s)
		return
	}
	if end := t.held.To; len(t.held.Tally) == 0 && t.held.length() >= 2*second {
		t.held.To -= second
		t.push(&Span{From: t.held.To, To: end, Users: t.held.Users})
	}
	t.held.Absorb(s)
}

func (t *timeline) finish() error {
	if t.late > maxLate && t.late > t.requests/100 {
		return fmt.Errorf("%d of %d requests come more than an hour out of order; "+
			"if several logs were joined, give them as separate files, or join them oldest first", t.late, t.requests)
	}
	for len(t.open) > 0 && len(t.open[len(t.open)-1].tally) == 0 {
		t.open = t.open[:len(t.open)-1] // users after the last request
	}
	for len(t.open) > 0 {
		t.closeNext(len(t.open) == 1)
	}
	if t.held.length() > 0 {
		t.emit(&t.held)
	}
	return nil
}

func (t *timeline) notes(name string) (notes []collect.Note) {
	if t.late > 0 {
		notes = append(notes, collect.Note{Code: "out-of-order", Message: fmt.Sprintf(
			"%d of the requests in %s come more than an hour out of order, and are counted at a later time than their own.", t.late, name)})
	}
	if t.pauses > 0 {
		notes = append(notes, collect.Note{Code: "several-runs", Message: fmt.Sprintf(
			"%s holds %d runs, which were treated as runs of one system; the time between them is left out. Choose one with --from and --to.", name, t.pauses+1)})
	}
	if gap := t.gap; gap.length() > 3600*second && gap.length() > (t.last-t.first)/2 {
		at := func(ns int64) string { return time.Unix(0, ns).UTC().Format(time.RFC3339) }
		notes = append(notes, collect.Note{Code: "long-gap", Message: fmt.Sprintf(
			"%s has no request from %s to %s, which is most of its span and lowers its mean rates; choose one side with --from or --to.",
			name, at(gap.From), at(gap.To))})
	}
	return notes
}
