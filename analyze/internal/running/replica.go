package running

import (
	"cmp"
	"math"
	"slices"

	"github.com/oplawd/oplawd/analyze/internal/stats"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/derive"
)

// These are judgements.
const (
	// shareMemory is the number of its requests over which a replica's share is taken.
	shareMemory = 2000
	// A replica's share differs from the others' at shareScore standard errors, which none of
	// a thousand reaches by chance. Otherwise the luckiest would always set the capacity.
	shareScore = 4.5
	// A load has fallen at unheardScore standard errors.
	unheardScore = 2
	// loadMemory is the seconds over which the load is taken before a replica falls silent.
	loadMemory = 60
	// A silent replica still serves if it uses stillWorking of the CPU time that the others do.
	stillWorking = 0.5
	// WarmUp is the seconds for which a new replica may be slow, while it compiles its code and fills its caches.
	WarmUp = 240
)

// A Replica is one of the services that share a system's requests.
type Replica struct {
	Name string
	// Share is its part of the requests now.
	Share float64

	Placement collect.Placement

	place place
	// reaches are those that its requests add to.
	reaches []*reach
	// warmAt is the age at which it has warmed up. seen is that at which it was last known to serve, and counted that of its last count.
	warmAt, seen, counted float64
	// unheard is set while it is silent, and the others have not taken over its load.
	unheard bool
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
func (r *Replica) Over(stretch *Stretch) (served Served) {
	r.served.addTo(&served, stretch)
	return served
}

// A place is where a station is: in one service, or with an empty service on a whole host.
type place struct{ host, service string }

// A reach is the requests that can reach a place.
type reach struct {
	// share is their part of the system's, and load their throughput in the latest interval, if counted is set.
	share, load float64
	counted     bool
	// warm is the part of share that goes to replicas that have warmed up.
	warm float64
	// node is set for the machine under some pods, and guaranteed is the CPUs that they are sure of there.
	node       bool
	guaranteed float64
}

// everywhere is the place that all requests reach.
var everywhere = place{service: "\x00"}

// nowhere is the reach of a place that has no replica.
var nowhere reach

func (r *reach) warming() bool { return stats.Mostly(r.share-r.warm, r.share) }

// placeReplicas follows the interval's replicas, and returns what reaches each of their places.
func (s *System) placeReplicas(iv *derive.Interval) map[place]*reach {
	if len(iv.Members)+len(s.Replicas) == 0 {
		return s.evenReaches(iv)
	}
	var total, seconds float64
	for _, m := range iv.Members {
		total, seconds = total+m.Completions, seconds+m.Seconds
	}
	first, heard := len(s.replicas) == 0, make([]*Replica, len(iv.Members))
	for i := range iv.Members {
		m := &iv.Members[i]
		at := place{m.Host, m.Service}
		r := s.replicas[at]
		if r == nil {
			if r = (&Replica{place: at}); !first {
				r.warmAt = s.Age - m.Seconds + WarmUp
			}
			s.replicas[at], s.Replicas, s.reaches = r, append(s.Replicas, r), nil
		} else if r.Placement.Node != m.Placement.Node {
			s.reaches = nil
		}
		even := total * m.Seconds / seconds
		r.Name, r.Placement, r.seen, r.counted, r.unheard, heard[i] = m.Name, m.Placement, s.Age, s.Age, false, r
		r.served.add(&Served{m.Completions, even, m.Seconds}, &s.window, s.Trace)
		if even > 0 {
			r.recent.Fade(shareMemory)
			r.recent.Add(m.Completions/even, even)
		}
	}
	if len(iv.Members) < len(s.Replicas) {
		s.keepWorking(iv)
		s.partLoad.Add(total/iv.Duration(), iv.Duration())
		s.keepUnheard()
	} else if seconds > 0 {
		s.partLoad = stats.Mean{}
		s.wholeLoad.Fade(loadMemory)
		s.wholeLoad.Add(total/iv.Duration(), iv.Duration())
	}
	if len(iv.Members) > 0 { // while all are silent, none is known to have gone
		s.Replicas = slices.DeleteFunc(s.Replicas, func(r *Replica) bool {
			gone := s.stopped(r.seen, s.Age)
			if gone {
				delete(s.replicas, r.place)
				s.reaches = nil
			}
			return gone
		})
	}
	shareOut(s.Replicas)
	s.sumReaches(iv, heard)
	return s.reaches
}

// sumReaches adds up the replicas' shares and loads by place. heard has the replica of each of the interval's members.
func (s *System) sumReaches(iv *derive.Interval, heard []*Replica) {
	if s.reaches == nil {
		s.listReaches()
	}
	for _, r := range s.Replicas {
		for _, to := range r.reaches {
			*to = reach{node: to.node}
		}
	}
	enough := leastCover * iv.Duration()
	for i, r := range heard {
		m := &iv.Members[i]
		for _, to := range r.reaches {
			to.load, to.counted = to.load+m.Completions/m.Seconds, to.counted || m.Seconds >= enough
		}
	}
	for _, r := range s.Replicas {
		for _, to := range r.reaches {
			if to.share, to.guaranteed = to.share+r.Share, to.guaranteed+r.Placement.CPURequest; s.Age >= r.warmAt {
				to.warm += r.Share
			}
		}
	}
}

// listReaches gives each replica its places: its own, its host, its node and everywhere.
func (s *System) listReaches() {
	s.reaches = make(map[place]*reach, 2*len(s.Replicas))
	for _, r := range s.Replicas {
		node := place{host: cmp.Or(r.Placement.Node, r.place.host)}
		r.reaches = r.reaches[:0]
		for _, p := range slices.Compact([]place{r.place, {host: r.place.host}, node, everywhere}) {
			to := s.reaches[p]
			if to == nil {
				to = &reach{}
				s.reaches[p] = to
			}
			to.node, r.reaches = to.node || p == node && r.Placement.Node != "", append(r.reaches, to)
		}
	}
}

// keepWorking keeps the replicas whose requests are not being counted, but whose own CPU time shows that they still serve.
func (s *System) keepWorking(iv *derive.Interval) {
	busy := map[place]float64{}
	for i := range iv.Stations {
		if st := &iv.Stations[i]; st.Replicated && st.Service != "" && traitsOf(st, collect.Value{}).ServiceCounter {
			at := place{st.Host, st.Service}
			busy[at] = max(busy[at], st.Rate(collect.Busy).Or(0))
		}
	}
	var usual stats.Mean
	for _, r := range s.Replicas {
		if r.counted == s.Age {
			usual.Add(busy[r.place], 1)
		}
	}
	for _, r := range s.Replicas {
		if own := busy[r.place]; own > 0 && own >= stillWorking*usual.Value() {
			r.seen = s.Age
		}
	}
}

// keepUnheard keeps the replicas that have fallen silent and whose load did not move to the others, as it does when one stops.
// They count while a source is down, until a new replica comes, and for RoleLife at most.
func (s *System) keepUnheard() {
	heard, joined := 0.0, false
	for _, r := range s.Replicas {
		if r.counted == s.Age {
			heard, joined = heard+r.Share, joined || s.Age < r.warmAt
		}
	}
	whole := s.wholeLoad.Value()
	lost := whole - s.partLoad.Value()
	missing := heard > 0 && stats.Mostly(lost, whole*(1-heard)) && lost > unheardScore*math.Sqrt(s.partLoad.Value()/s.partLoad.Weight+whole/s.wholeLoad.Weight)
	for _, r := range s.Replicas {
		r.unheard = r.counted < s.Age && !joined && s.Down() != nil && s.Age-r.counted < RoleLife && (r.unheard && s.Age-r.counted > WarmUp || missing)
		if r.unheard {
			r.seen = s.Age
		}
	}
}

// CountedShare returns the share of the requests that goes to the replicas whose counts are coming in.
func (s *System) CountedShare() float64 {
	share := 1.0
	for _, r := range s.Replicas {
		if s.stopped(r.counted, s.Age) && r.seen == s.Age {
			share -= r.Share
		}
	}
	return share
}

// Release returns the release that serves most of the requests, or nothing.
func (s *System) Release() string {
	shares := map[string]float64{}
	for _, r := range s.Replicas {
		if shares[r.Placement.Release] += r.Share; stats.Mostly(shares[r.Placement.Release], 1) {
			return r.Placement.Release
		}
	}
	return ""
}

// Placement returns that of the newest replica, which has the workload's present settings.
func (s *System) Placement() collect.Placement {
	if len(s.Replicas) == 0 {
		return collect.Placement{}
	}
	return s.Replicas[len(s.Replicas)-1].Placement
}

// evenReaches gives equal shares to the pods of a workload that counts no requests. It is nil for any other system.
func (s *System) evenReaches(iv *derive.Interval) map[place]*reach {
	if s.Workload == "" || s.HasRequests() {
		return nil
	}
	reaches := map[place]*reach{}
	for i := range iv.Stations {
		reaches[place{host: iv.Stations[i].Host}] = nil
	}
	for at := range reaches {
		reaches[at] = &reach{share: 1 / float64(len(reaches)), warm: 1}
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
