package derive

import (
	"slices"
	"time"

	"github.com/oplawd/oplawd/derive/internal/topology"
)

const (
	// maxWaiting is how many spans a source may queue before the system stops waiting for the others.
	maxWaiting = 8192
	// A span that ends within 1/cutPrecision of its length from a cut is taken whole. Reads on one
	// tick never quite coincide, and waiting for the next would delay every verdict.
	cutPrecision = 5
)

// A feed is one source's contribution to one system.
type feed struct {
	system  *System
	source  *Source
	members map[*node]topology.Member
	counts  bool // it has the system's requests
	foreign bool // its source is another system's, which reports its failure
	active  bool // it is in the system's list of active feeds
	started bool // it has had a span
	queue   []piece
}

func (f *feed) activate() {
	if !f.active && (!f.source.ended || len(f.queue) > 0) {
		f.active, f.system.active = true, append(f.system.active, f)
	}
}

// delays reports whether an interval that ends at a time must wait for the feed's next span.
func (f *feed) delays(to time.Time) bool {
	return !f.reaches(to) && !f.source.ended && f.source.Down == ""
}

func (f *feed) reaches(to time.Time) bool {
	n := len(f.queue)
	return n > 0 && to.Sub(f.queue[n-1].to) <= f.queue[n-1].slack()
}

// A wait is why the next interval was last found not to be complete. While it stands no other
// feed needs a look, which keeps the work of a sample from growing with the number of replicas.
type wait struct {
	from, to time.Time
	// feed is the one that is expected to be the last to reach the end, or nil.
	feed *feed
	// horizon is the least at which the interval can be cut.
	horizon time.Time
}

func (w wait) stands(horizon time.Time) bool {
	return horizon.Before(w.horizon) || w.feed != nil && w.feed.delays(w.to)
}

// A piece is what is left of a span.
type piece struct {
	*span
	rest time.Time
}

func (p piece) slack() time.Duration { return p.length / cutPrecision }

func (f *feed) push(sp *span, trace bool, out []Interval) []Interval {
	if n := len(f.queue); n > 0 && !sp.to.After(f.queue[n-1].from) {
		out = f.system.drain(trace, out) // time went back, and what is queued would never come due
	}
	rest := sp.from
	if until := f.system.until; !f.started && until.After(rest) && until.Before(sp.to) {
		rest = until // the system has moved on without this new source
	}
	if rest.Before(f.system.wait.from) {
		f.system.wait = wait{} // an earlier interval may now come first
	}
	f.queue, f.started = append(f.queue, piece{sp.hold(), rest}), true
	return out
}

// cut returns the intervals that are complete after a sample of one feed. No span still to come starts before the horizon.
func (s *System) cut(horizon time.Time, heard *feed, trace bool, out []Interval) []Interval {
	for len(heard.queue) > maxWaiting || !s.wait.stands(horizon) {
		from, to, ok := s.next()
		if !ok {
			break
		}
		if s.wait = s.waitFor(from, to); len(heard.queue) > maxWaiting || !s.wait.stands(horizon) {
			out = s.take(from, to, trace, out)
		}
	}
	return out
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
	for _, f := range s.active {
		if len(f.queue) > 0 && (!ok || f.queue[0].rest.Before(from)) {
			from, ok = f.queue[0].rest, true
		}
	}
	to = from
	for _, f := range s.active {
		if len(f.queue) > 0 {
			if p := f.queue[0]; p.rest.Sub(from) <= p.slack() && p.to.After(to) {
				to = p.to
			}
		}
	}
	for _, f := range s.active {
		if len(f.queue) > 0 {
			// A coarser span that starts later gets an interval of its own.
			if p := f.queue[0]; p.rest.Sub(from) > p.slack() && p.rest.Before(to) && p.to.Sub(p.rest)-p.slack() > to.Sub(from) {
				to = p.rest
			}
		}
	}
	return from, to, ok
}

func (s *System) waitFor(from, to time.Time) wait {
	w := wait{from: from, to: to}
	for _, f := range s.active {
		if f.reaches(to) {
			if earliest := to.Add(-f.queue[len(f.queue)-1].slack()); earliest.After(w.horizon) {
				w.horizon = earliest
			}
		} else if f.delays(to) && (w.feed == nil || f.source.serial > w.feed.source.serial) {
			w.feed = f
		}
	}
	return w
}

// take moves everything up to a time from the queues into an interval, splitting spans in proportion.
func (s *System) take(from, to time.Time, trace bool, out []Interval) []Interval {
	a := s.begin(from, to)
	for _, f := range s.active {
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
			share := float64(end.Sub(p.rest)) / float64(p.length)
			a.add(f, p.span, share)
			a.addLatencies(f, p.span, share)
			if p.rest = end; end.Before(p.to) {
				break
			}
			a.addExcerpts(f, p.span)
			a.addMemory(f, p.span)
			p.release()
			used++
		}
		f.queue = slices.Delete(f.queue, 0, used)
		f.active = !f.source.ended || len(f.queue) > 0
		a.continues = a.continues || f.counts && len(f.queue) > 0
		a.endFeed()
	}
	s.active = slices.DeleteFunc(s.active, func(f *feed) bool { return !f.active })
	s.width = len(a.Stations)
	if trace && s.HasRequests() && !a.counted && !s.awaitsRequests(to) {
		return out
	}
	if out == nil {
		out, s.workspace.intervals = s.workspace.intervals, nil
	}
	out = append(out, a.finish())
	s.members, s.length = len(a.Members), a.Duration()
	return out
}

// begin starts the assembly of the next interval.
func (s *System) begin(from, to time.Time) assembly {
	a := assembly{workspace: s.workspace.empty(), Interval: Interval{System: s, From: from, To: to, Stations: s.workspace.takeStations(s.width)}}
	switch overlap := s.until.Sub(from); {
	case s.until.IsZero():
		for _, f := range s.active {
			if f.counts {
				a.cutShort++
			}
		}
	case overlap <= 0:
		a.Gap = -overlap
	case overlap <= to.Sub(from)/cutPrecision:
		a.From = s.until // a span that was taken whole ended a little before the last interval did
	}
	if a.Duration() < leastCover*s.length {
		a.cutShort = s.members
	}
	s.until, s.wait = to, wait{}
	return a
}

// awaitsRequests reports whether a time lies in a gap of a request counter, not before or after it.
func (s *System) awaitsRequests(t time.Time) bool {
	return slices.ContainsFunc(s.active, func(f *feed) bool { return f.counts && f.source.began.Before(t) })
}
