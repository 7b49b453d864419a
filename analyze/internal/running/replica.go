package running

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/derive"
)

const (
	// shareMemory is the number of its requests over which a replica's share is taken.
	shareMemory = 2000
	// A replica's share differs from the others' at shareScore standard errors, which none of
	// a thousand reaches by chance. Otherwise the luckiest would always set the capacity.
	shareScore = 4.5
)

// A Replica is one of the services that share a system's requests.
type Replica struct {
	Name string
	// Share is its part of the requests now.
	Share float64

	place place
	// node is the host of the machine under its pod, if it is in one.
	node string
	seen float64
	// recent is its requests over those of an average replica, weighted by the latter.
	recent stats.Mean
	served sums[Served, *Served]
}

// Served is what a replica served in the Seconds that it ran, and Even what it would have with an equal share.
type Served struct{ Completions, Even, Seconds float64 }

// Add adds another stretch.
func (s *Served) Add(o *Served) {
	s.Completions, s.Even, s.Seconds = s.Completions+o.Completions, s.Even+o.Even, s.Seconds+o.Seconds
}

// Over returns what the replica served in a stretch.
func (r *Replica) Over(stretch *Stretch) Served { return r.served.over(stretch) }

// A place is where a station is: in one service, or with an empty service on a whole host.
type place struct{ host, service string }

// A reach is the requests that can reach a place.
type reach struct {
	// share is their part of the system's, and load their throughput in the latest interval, if counted is set.
	share, load float64
	counted     bool
}

// placeReplicas follows the interval's replicas, and returns what reaches each of their places.
func (s *System) placeReplicas(iv *derive.Interval) map[place]reach {
	if len(iv.Members)+len(s.Replicas) == 0 {
		return s.evenReaches(iv)
	}
	var total, seconds float64
	for _, m := range iv.Members {
		total, seconds = total+m.Completions, seconds+m.Seconds
	}
	reaches := make(map[place]reach, 2*len(s.Replicas))
	add := func(to *Replica, more reach) {
		for _, p := range slices.Compact([]place{to.place, {host: to.place.host}, {host: cmp.Or(to.node, to.place.host)}}) {
			r := reaches[p]
			reaches[p] = reach{r.share + more.share, r.load + more.load, r.counted || more.counted}
		}
	}
	for _, m := range iv.Members {
		key := m.Host + "\x00" + m.Service
		r := s.replicas[key]
		if r == nil {
			r = &Replica{place: place{m.Host, m.Service}}
			s.replicas[key], s.Replicas = r, append(s.Replicas, r)
		}
		even := total * m.Seconds / seconds
		r.Name, r.node, r.seen = m.Name, m.Placement.Node, s.Age
		r.served.add(&Served{m.Completions, even, m.Seconds}, &s.window, s.Trace)
		if even > 0 {
			r.recent.Fade(shareMemory)
			r.recent.Add(m.Completions/even, even)
		}
		add(r, reach{load: m.Completions / m.Seconds, counted: m.Seconds >= leastCover*iv.Duration()})
	}
	if len(iv.Members) > 0 { // while all are silent, none is known to have gone
		s.Replicas = slices.DeleteFunc(s.Replicas, func(r *Replica) bool {
			gone := s.stopped(r.seen, s.Age)
			if gone {
				delete(s.replicas, r.place.host+"\x00"+r.place.service)
			}
			return gone
		})
	}
	shareOut(s.Replicas)
	for _, r := range s.Replicas {
		add(r, reach{share: r.Share})
	}
	return reaches
}

// evenReaches gives equal shares to the pods of a workload that counts no requests. It is nil for any other system.
func (s *System) evenReaches(iv *derive.Interval) map[place]reach {
	if s.Workload == "" || s.HasRequests() {
		return nil
	}
	reaches := map[place]reach{}
	for i := range iv.Stations {
		reaches[place{host: iv.Stations[i].Host}] = reach{}
	}
	for at := range reaches {
		reaches[at] = reach{share: 1 / float64(len(reaches))}
	}
	return reaches
}

// shareOut gives the replicas equal shares, except for those that differ by more than chance.
func shareOut(replicas []*Replica) {
	differs := func(r *Replica) bool { return math.Abs(r.recent.Value()-1)*math.Sqrt(r.recent.Weight) > shareScore }
	var alike stats.Mean
	for _, r := range replicas {
		if !differs(r) {
			alike.Merge(r.recent)
		}
	}
	if alike.Sum == 0 {
		alike = stats.Mean{Weight: 1, Sum: 1}
	}
	total := 0.0
	for _, r := range replicas {
		if r.Share = alike.Value(); differs(r) {
			r.Share = r.recent.Value()
		}
		total += r.Share
	}
	for _, r := range replicas {
		if r.Share /= total; total == 0 {
			r.Share = 1 / float64(len(replicas))
		}
	}
}
