package running

import (
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

const (
	// windowBuckets is the number of steps in which the window slides, whatever the sampling interval.
	windowBuckets = 12
	// DurationTolerance is the share of a nominal length that counts as all of it, since intervals fall a little short.
	DurationTolerance = 0.98
)

// A Span is the time that some intervals cover.
type Span struct {
	From, To  time.Time
	Seconds   float64
	Intervals int
}

func (s *Span) add(next Span) {
	if s.Intervals == 0 {
		s.From = next.From
	}
	s.To, s.Seconds, s.Intervals = next.To, s.Seconds+next.Seconds, s.Intervals+next.Intervals
}

// Traffic is the requests of some intervals.
type Traffic struct {
	Requests derive.Counters
	Classes  [ClassSlots]ClassCount
	// used is the number of slots up to the last that has had any. Most systems have few classes.
	used int
}

// Add adds traffic that came before or after.
func (t *Traffic) Add(u *Traffic) {
	t.Requests.Append(&u.Requests)
	t.used = max(t.used, u.used)
	for slot := range u.Classes[:u.used] {
		t.Classes[slot].add(u.Classes[slot])
	}
}

// Unsuccessful returns the number of requests that failed or were rejected.
func Unsuccessful(c *derive.Counters) float64 {
	return c.Total(collect.Errors).Or(0) + c.Total(collect.Rejected).Or(0)
}

// SuccessShares returns each class's successful requests as a share of all requests. Failures that have no class are spread evenly.
func (t *Traffic) SuccessShares() (shares PerClass) {
	var all float64
	for c := range shares {
		shares[c], all = t.Classes[c].succeeded(), all+t.Classes[c].Completions
	}
	if shares.Total() == 0 {
		return shares
	}
	return shares.Scaled(max(0, 1-Unsuccessful(&t.Requests)/all) / shares.Total())
}

// Slowness returns each class's response time over that of all requests, or 0.
func (t *Traffic) Slowness() (ratios PerClass) {
	for c := range ratios[:t.used] {
		ratios[c] = t.Classes[c].ResponseTime().Div(t.Requests.ResponseTime()).Or(0)
	}
	return ratios
}

// PoolClass moves a class's requests to the pooled slot.
func (t *Traffic) PoolClass(slot int) {
	t.Classes[Pooled].add(t.Classes[slot])
	t.Classes[slot] = ClassCount{}
}

// A Stretch is some of the latest intervals, or all of a trace. Instances and replicas say what they did over one.
type Stretch struct {
	Span
	Traffic
	firstBucket int
	whole       bool
}

// A window cuts the most recent intervals into numbered buckets.
type window struct {
	buckets []Span
	// first is the number of buckets[0].
	first int
	whole Span
}

func (w *window) add(step *Step, length float64) {
	n := len(w.buckets)
	if step.Gap.Seconds() > length {
		w.buckets, w.first, n = w.buckets[:0], w.first+n, 0 // what came before a long gap is not recent
	}
	if n == 0 || w.buckets[n-1].Seconds >= DurationTolerance*length/windowBuckets {
		_, kept := w.last(length - step.Seconds)
		w.buckets, w.first = append(slices.Delete(w.buckets, 0, kept-w.first), Span{}), kept
	}
	span := Span{From: step.From, To: step.To, Seconds: step.Seconds, Intervals: 1}
	w.buckets[len(w.buckets)-1].add(span)
	w.whole.add(span)
}

// last returns the fewest last buckets that cover a length, and the number of the first of them.
func (w *window) last(length float64) (sum Span, first int) {
	i := len(w.buckets)
	for covered := 0.0; i > 0 && covered < DurationTolerance*length; covered += w.buckets[i].Seconds {
		i--
	}
	if n := len(w.buckets); i < n {
		sum.From, sum.To = w.buckets[i].From, w.buckets[n-1].To
	}
	for j := i; j < len(w.buckets); j++ {
		sum.Seconds, sum.Intervals = sum.Seconds+w.buckets[j].Seconds, sum.Intervals+w.buckets[j].Intervals
	}
	return sum, w.first + i
}

// sums holds what one thing did in each bucket of the window, and in a whole trace.
type sums[T any, P interface {
	*T
	Add(*T)
}] struct {
	// buckets is a ring, in which a bucket's place is its number modulo the length. It is as long as the window has been.
	buckets []bucket[T]
	// end is the number after that of the last bucket.
	end int
	// whole is nil outside a trace.
	whole *T
}

type bucket[T any] struct {
	// end is the number after its own, and so 0 in one that was never used.
	end int
	sum T
}

func (s *sums[T, P]) add(amount *T, w *window, trace bool) {
	if n := len(w.buckets); len(s.buckets) < n {
		longer := make([]bucket[T], n)
		for i := range s.buckets {
			if end := s.buckets[i].end; end > w.first {
				longer[(end-1)%n] = s.buckets[i]
			}
		}
		s.buckets = longer
	}
	s.end = w.first + len(w.buckets)
	open := &s.buckets[(s.end-1)%len(s.buckets)]
	if open.end != s.end {
		*open = bucket[T]{end: s.end}
	}
	if P(&open.sum).Add(amount); trace {
		if s.whole == nil {
			s.whole = new(T)
		}
		P(s.whole).Add(amount)
	}
}

func (s *sums[T, P]) addTo(sum P, stretch *Stretch) {
	switch {
	case stretch.whole && s.whole != nil:
		sum.Add(s.whole)
	case !stretch.whole && s.end > 0:
		i := stretch.firstBucket % len(s.buckets)
		for number := stretch.firstBucket; number < s.end; number++ {
			if s.buckets[i].end == number+1 {
				sum.Add(&s.buckets[i].sum)
			}
			if i++; i == len(s.buckets) {
				i = 0
			}
		}
	}
}

func (s *sums[T, P]) each(change func(*T)) {
	if s.whole != nil {
		change(s.whole)
	}
	for i := range s.buckets {
		change(&s.buckets[i].sum)
	}
}
