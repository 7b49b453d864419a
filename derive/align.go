package derive

import (
	"slices"
	"time"
)

const (
	// maxWaiting is how many spans a source may queue before the system stops waiting for the others.
	maxWaiting = 8192
	// A span that ends within 1/snap of its length from a cut is taken whole. Reads on one
	// tick never quite coincide, and waiting for the next would delay every verdict.
	snap = 5
)

// A feed is one source's contribution to one system.
type feed struct {
	system  *System
	source  *Source
	members map[*node]member
	counts  bool // it has the system's requests
	queue   []piece
}

// A piece is what is left of a span.
type piece struct {
	*span
	rest time.Time
}

func (p piece) slack() time.Duration { return p.to.Sub(p.from) / snap }

func (f *feed) push(sp *span, trace bool, out []Interval) []Interval {
	if n := len(f.queue); n > 0 && !sp.to.After(f.queue[n-1].from) {
		out = f.system.drain(trace, out) // time went back, and what is queued would never come due
	}
	f.queue = append(f.queue, piece{sp, sp.from})
	return out
}

// cut returns the intervals that are complete. No span still to come starts before the horizon.
func (s *System) cut(horizon time.Time, trace bool, out []Interval) []Interval {
	for {
		from, to, ok := s.next()
		if !ok || !s.ready(to, horizon) {
			return out
		}
		out = s.take(from, to, trace, out)
	}
}

func (s *System) drain(trace bool, out []Interval) []Interval {
	for {
		from, to, ok := s.next()
		if !ok {
			return out
		}
		out = s.take(from, to, trace, out)
	}
}

// next returns the next interval. It ends where the coarsest source's span does, so that
// only finer spans are ever split and no detail is made up.
func (s *System) next() (from, to time.Time, ok bool) {
	for _, f := range s.feeds {
		if len(f.queue) > 0 && (!ok || f.queue[0].rest.Before(from)) {
			from, ok = f.queue[0].rest, true
		}
	}
	to = from
	for _, f := range s.feeds {
		if len(f.queue) > 0 {
			if p := f.queue[0]; p.rest.Sub(from) <= p.slack() && p.to.After(to) {
				to = p.to
			}
		}
	}
	for _, f := range s.feeds {
		if len(f.queue) > 0 {
			// A coarser span that starts later gets an interval of its own.
			if p := f.queue[0]; p.rest.Sub(from) > p.slack() && p.rest.Before(to) && p.to.Sub(p.rest)-p.slack() > to.Sub(from) {
				to = p.rest
			}
		}
	}
	return from, to, ok
}

func (s *System) ready(to, horizon time.Time) bool {
	ready := true
	for _, f := range s.feeds {
		n := len(f.queue)
		switch {
		case n > maxWaiting:
			return true
		case n > 0 && to.Sub(f.queue[n-1].to) <= f.queue[n-1].slack():
			ready = ready && to.Sub(horizon) <= f.queue[n-1].slack()
		case !f.source.ended && f.source.Down == "":
			ready = false
		}
	}
	return ready
}

// take moves everything up to a time from the queues into an interval, splitting spans in proportion.
func (s *System) take(from, to time.Time, trace bool, out []Interval) []Interval {
	a := assembly{Interval: Interval{System: s, From: from, To: to, Stations: make([]Station, 0, s.width)}}
	if !s.until.IsZero() {
		a.Gap = max(0, from.Sub(s.until))
	}
	s.until = to
	for _, f := range s.feeds {
		used := 0
		for i := range f.queue {
			p := &f.queue[i]
			end := p.to
			if end.Sub(to) > p.slack() {
				if to.Sub(p.rest) <= p.slack() && p.rest.After(from) {
					break
				}
				end = to
			}
			a.add(f, p.span, float64(end.Sub(p.rest))/float64(p.to.Sub(p.from)))
			if p.rest = end; end.Before(p.to) {
				break
			}
			used++
		}
		f.queue = slices.Delete(f.queue, 0, used)
		a.endFeed()
	}
	s.width = len(a.Stations)
	if trace && s.counted && !a.counted && !s.awaitsRequests(to) {
		return out
	}
	return append(out, a.finish())
}

// awaitsRequests reports whether a time lies in a gap of a request counter, not before or after it.
func (s *System) awaitsRequests(t time.Time) bool {
	return slices.ContainsFunc(s.feeds, func(f *feed) bool {
		return f.counts && f.source.began.Before(t) && (!f.source.ended || len(f.queue) > 0)
	})
}
