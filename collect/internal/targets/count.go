package targets

import (
	"math"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/collect/internal/evaluate"
	"github.com/oplawd/oplawd/collect/internal/kubernetes"
	"github.com/oplawd/oplawd/internal/preset"
)

// counting is a stream's part in the choice of the one that counts its pod's requests.
type counting struct {
	// rank is the place among the rules of its best counter, and forOther is set if that is a proxy's or an exporter's.
	rank     int
	forOther bool
	// yields is set if another stream counts, and countsNothing if it had the choice and found no requests.
	yields, countsNothing bool
}

// A stream has noRank with no counter of requests, and probesRank or more if it counts probes alone.
const (
	noRank     = math.MaxInt32
	probesRank = noRank / 2
)

// offerCount ranks the stream by a counter of requests.
func (s *stream) offerCount(b *evaluate.Binding) {
	r := b.Term.Choice.Rule
	rank := r.Order
	if b.Skipped {
		rank += probesRank
	}
	if rank < s.rank {
		s.rank, s.forOther = rank, r.Server.Role == preset.External
	}
}

// yieldsCount reports whether another target of the pod counts its requests. The program's own count
// comes before its sidecar's, as on one page, and of two that are as good the first stays.
func (s *stream) yieldsCount(now int64) bool {
	p := s.pod
	canCount := func(c *stream) bool {
		switch {
		case c.rank == noRank:
			return false
		case c == s:
			return !s.countsNothing || s.needsPlan
		case c.countsNothing || c.ended:
			return false
		case c.active:
			return c.rank != s.rank || !c.overdue(now)
		}
		return c.rank < s.rank && now-s.firstAt < kubernetes.DescribedWithin // its first sample is expected
	}
	if p.counter != nil && !canCount(p.counter) {
		p.counter = nil
	}
	for _, other := range p.streams {
		if canCount(other) && (p.counter == nil || other.rank < p.counter.rank) {
			p.counter = other
		}
	}
	return p.counter != nil && p.counter.target != s.target
}

// checkCount notes whether a new plan has the requests that the stream was chosen for.
func (s *stream) checkCount() {
	if s.pod != nil && !s.yields {
		s.countsNothing = !slices.ContainsFunc(s.outputs, func(o *evaluate.Output) bool { return o.Series.Station.Kind == collect.Requests })
	}
}

// countedElsewhere reports whether the target's requests are taken from PromQL, or from another target of its pod.
func (s *stream) countedElsewhere() bool { return s.countedByQuery || s.yields }

// isUnrelatedProcess reports whether a page's own process is not the one that serves the pod's requests.
func (s *stream) isUnrelatedProcess() bool {
	return s.yields && s.pod.counter != nil && !s.pod.counter.forOther
}
