package requestlog

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// Every request is kept up to keptPerSecond. Past that, seconds are kept in runs of runRequests or more, and at least
// runSeconds long, with pauses that bring the mean down to that rate. Of a file that has given longFile requests, a quarter
// as many are kept from then on, so that its runs are as dense as its load. These bound the cost, and do not come from data.
const (
	keptPerSecond = 500
	runRequests   = 5000
	runSeconds    = 3
	longFile      = 250_000
	longFileShare = 0.25

	// maxInSecond is the most requests in a second that is kept, and maxHeld the most in all that are open: 12 bytes each.
	maxInSecond = 100_000
	maxHeld     = 1_000_000
	// An excerpt spans no silence longer than maxSilence, which may be a pause of the log and not of the service.
	maxSilence = 60 * second
	// maxExcerpt and maxDuration keep times within collect.Microseconds. A longer request is given that long.
	maxExcerpt  = 600 * second
	maxDuration = 1800 * second

	micro = int64(time.Microsecond)
	// A time that is a multiple of coarseUnit may have been rounded. Of requests that are timed to the millisecond, one in
	// five starts or ends on one, so coarseRun of them in a row come by chance less than once in a hundred million.
	coarseUnit = int64(10 * time.Millisecond)
	coarseRun  = 12
)

// An Excerpter gathers single requests, which may come out of order, by the second in which they ended.
type Excerpter struct {
	// From and To, in Unix nanoseconds, leave out what is not wanted. A To of zero is no limit.
	From, To int64
	// IsFile makes it keep less once it has kept much.
	IsFile bool

	open    []*keptSecond // oldest first
	current *keptSecond
	held    int
	// closed is the end of the last second that was taken, and unbroken says that it was kept.
	closed   int64
	unbroken bool
	// late is the most by which a request that missed its second was behind the others, and now is the reader's clock.
	late int64
	now  time.Time

	// owed is how many more requests were kept than the rate allows, and run how many seconds the present run has.
	owed   float64
	run    int
	paused bool
	kept   int

	fineStamps, fineDurations bool
	coarse                    int // different times in a row that may have been rounded
	lastEnd                   int64
}

// A keptSecond is the requests that ended in one second. Their starts count from its beginning.
type keptSecond struct {
	from, first, last int64 // first and last are the earliest and latest end
	seen              int
	leftOut           bool
	requests          []collect.Timing
	touched           time.Time
}

// Add takes a request.
func (x *Excerpter) Add(r *Request) {
	if r.Seconds < 0 {
		return
	}
	end, length := r.End, int64(r.Seconds*1e6+0.5)*micro
	if end%coarseUnit != 0 && (end-length)%coarseUnit != 0 {
		x.coarse, x.fineStamps = 0, true
	} else if end != x.lastEnd {
		x.coarse++
	}
	x.lastEnd = end
	if x.fineDurations = x.fineDurations || length%coarseUnit != 0; r.Inside > 0 {
		end, length = end-r.After, r.Inside
	}
	if end < x.From || x.To != 0 && end >= x.To {
		return
	}
	s := x.second(end)
	if s == nil {
		return
	}
	s.touched, s.first, s.last = x.now, min(s.first, end), max(s.last, end)
	if s.seen++; s.seen <= keptPerSecond {
		x.owed = max(-1, x.owed-x.share())
	}
	if !s.leftOut && (x.coarse >= coarseRun || s.seen > maxInSecond || x.held >= maxHeld) {
		x.held -= len(s.requests)
		s.leftOut, s.requests = true, nil
	}
	if s.leftOut {
		return
	}
	duration := min(length, maxDuration) / micro
	s.requests = append(s.requests, collect.Timing{
		Start: collect.Microseconds((end-s.from)/micro - duration), Duration: collect.Microseconds(duration), Route: r.Route, Flags: r.flags(),
	})
	x.owed, x.held, x.kept = x.owed+1, x.held+1, x.kept+1
}

// IsFine reports whether some times and durations have been to the millisecond.
func (x *Excerpter) IsFine() bool { return x.fineStamps && x.fineDurations }

func (x *Excerpter) share() float64 {
	if x.IsFile && x.kept > longFile {
		return longFileShare
	}
	return 1
}

// second returns the one that holds a time, or nil if that has been taken.
func (x *Excerpter) second(at int64) *keptSecond {
	if s := x.current; s != nil && uint64(at-s.from) < uint64(second) {
		return s
	}
	if at < x.closed {
		newest := x.closed
		if n := len(x.open); n > 0 {
			newest = x.open[n-1].from
		}
		x.late = max(x.late, newest-at)
		return nil
	}
	from := at - at%second
	i, found := len(x.open), false
	if i > 0 && from <= x.open[i-1].from {
		i, found = slices.BinarySearchFunc(x.open, from, func(s *keptSecond, from int64) int { return cmp.Compare(s.from, from) })
	}
	if !found {
		x.open = slices.Insert(x.open, i, &keptSecond{from: from, first: math.MaxInt64, leftOut: !x.keepsNext()})
	}
	x.current = x.open[i]
	return x.current
}

// keepsNext decides on a second before anything is known of it, so that the choice cannot favour its bursts.
func (x *Excerpter) keepsNext() bool {
	switch {
	case x.paused && x.owed <= 0:
		x.paused, x.run = false, 0
	case x.run >= runSeconds && x.owed >= runRequests:
		x.paused = true
	}
	x.run++
	return !x.paused
}

// TakeUntil returns the excerpts of the seconds that are over by a time.
func (x *Excerpter) TakeUntil(at int64) []collect.Excerpt {
	return x.take(func(s *keptSecond) bool { return s.from+second <= at || x.To != 0 && x.To <= at }, false)
}

// TakeAll returns what is left at the end of a log.
func (x *Excerpter) TakeAll() []collect.Excerpt {
	return x.take(func(*keptSecond) bool { return true }, true)
}

func (x *Excerpter) take(isDue func(*keptSecond) bool, isEnd bool) (out []collect.Excerpt) {
	for len(x.open) > 0 && isDue(x.open[0]) {
		s := x.open[0]
		x.open[0], x.open, x.current, x.held = nil, x.open[1:], nil, x.held-len(s.requests)
		from, to, continues := s.from, s.from+second, x.unbroken && s.from-x.closed <= maxSilence
		if continues {
			from = x.closed
		} else if x.closed == 0 || s.from-x.closed > maxSilence {
			from = s.first - s.first%micro // the log may have begun within the second
		}
		if x.closed, x.unbroken = to, !s.leftOut && x.IsFine(); !x.unbroken {
			continue
		}
		if isEnd && len(x.open) == 0 {
			to = s.last - s.last%micro + micro
		}
		if n := len(out); !continues || n == 0 || to-out[n-1].From.UnixNano() > maxExcerpt || len(out[n-1].Requests) > maxInSecond {
			out = append(out, collect.Excerpt{From: time.Unix(0, from).UTC()})
		}
		out[len(out)-1] = s.addTo(out[len(out)-1], to)
	}
	return out
}

func (s *keptSecond) addTo(e collect.Excerpt, to int64) collect.Excerpt {
	shift := collect.Microseconds((s.from - e.From.UnixNano()) / micro)
	for i := range s.requests {
		s.requests[i].Start += shift
	}
	if e.To = time.Unix(0, to).UTC(); e.Requests == nil {
		e.Requests = s.requests
	} else {
		e.Requests = append(e.Requests, s.requests...)
	}
	return e
}

// A second of a live log stays open until no line has been added to it for a time. That is leastHold more than the
// latest that a line has come, as when each of a server's workers buffers its lines, up to mostHold.
const (
	leastHold = 10 * time.Second
	mostHold  = 5 * time.Minute
)

// A LiveExcerpter is an Excerpter for a log that is being written.
type LiveExcerpter struct {
	Excerpter
	hold time.Duration
}

// Take returns the excerpts that are complete by the reader's clock, which need not agree with the log's.
func (x *LiveExcerpter) Take(now time.Time) []collect.Excerpt {
	if late := time.Duration(x.late); late <= mostHold {
		x.hold = max(x.hold, late+leastHold)
	} else if len(x.open) == 0 {
		x.Break() // the log's clock has gone back
	}
	x.late = 0
	return x.take(func(s *keptSecond) bool { return now.Sub(s.touched).Abs() >= x.hold || len(x.open) > maxOpenSeconds }, false)
}

// ReadAt says when the requests that are added next were read.
func (x *LiveExcerpter) ReadAt(now time.Time) { x.now = now }

// Break drops the open seconds, after lines went unread.
func (x *LiveExcerpter) Break() {
	x.Excerpter = Excerpter{now: x.now, fineStamps: x.fineStamps, fineDurations: x.fineDurations}
}
