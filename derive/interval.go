// Package derive turns samples into intervals and states the operational laws over them.
//
// It differences each series, drops what cannot be true, groups stations into systems and
// aligns sources that sample at different times. It does no I/O and reads no clock.
package derive

import (
	"cmp"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// An Interval is what one system did between two times.
type Interval struct {
	// System is shared by the system's intervals, and is current as of the last sample.
	System   *System
	From, To time.Time
	// Gap is the time without data just before From. A step of the wall clock makes none.
	Gap time.Duration
	// Period is the longest time between the reads of one of its own sources of cumulative counters, or 0.
	Period time.Duration
	// Requests is the system's boundary. It is empty with no request counter.
	Requests Counters
	// Partial marks requests that are known to be undercounted, or to cover less time than the stations.
	Partial bool
	// Unusable marks a request counter that jumps about, as when several workers answer one address.
	Unusable bool
	// Untimed marks totals of unknown age. The interval's length is then a stand-in, and no rate is true.
	Untimed bool
	// Stateful marks the requests of a database or the like.
	Stateful bool
	Classes  []Class
	Stations []Station
	// Memory has the readings of the spans in it. One that ends later may be given again.
	Memory []Memory
	// Replicas splits the requests by service, where there are several.
	Replicas []Class
	// Members are the replicas that gave data, in a system whose services may come and go.
	Members []Member
	// Calls are the system's uses of others, summed over its replicas.
	Calls []Call
	// Excerpts are single requests, oldest first. Each is in one interval only, and may lie before its From.
	Excerpts []Excerpt
	// Latencies is the distribution of the response times, summed over the replicas that give one.
	Latencies []collect.Bucket
	// Queue is nil unless the requests are jobs or messages that wait in one.
	Queue *Queue
}

// A Member is what one replica served in an interval.
type Member struct {
	// Name is what the system calls it. Host and Service are those of its stations.
	Name, Host, Service string
	// Completions were counted over Seconds, which is less than the interval's length if it joined or left.
	Completions, Seconds float64
	Placement            collect.Placement
}

// A Call is one system's use of another: how often, and for how long.
type Call struct {
	// Callee is the name of System, or else the address that was called.
	Callee string
	// System is the callee, or nil if nobody measures it. It may have no request counter.
	System *System
	Counters
}

// Declare adds calls that no metric shows, so many for each request, and each as long as a time if that is known.
func (iv *Interval) Declare(callee *System, visits float64, each collect.Value) {
	requests := &iv.Requests
	if !requests.has(collect.Completions) {
		return
	}
	call := Call{Callee: callee.Name, System: callee}
	count, seconds := visits*requests.sum[collect.Completions], requests.seconds[collect.Completions]
	if call.set(collect.Completions, count, seconds); each.IsKnown() {
		call.set(collect.Residence, count*each.Or(0), seconds)
	}
	iv.Calls = append(slices.Clip(iv.Calls), call)
}

// Duration returns the interval's length in seconds.
func (iv *Interval) Duration() float64 { return iv.To.Sub(iv.From).Seconds() }

// A Class is a named share of an interval's requests.
type Class struct {
	Name        string
	Completions float64
	// Residence is W, and Timed the number of requests that it covers.
	Residence, Timed float64
	// Unsuccessful counts the completions that failed or were rejected.
	Unsuccessful float64
}

// A Station is what one resource did in an interval.
type Station struct {
	// Station has the name by which the system knows the resource.
	collect.Station
	Counters
	// Share is the part of the system's requests that can reach the station: 1 except on a replica.
	Share float64
	// Tier marks a station that config adds to the system, and that all its replicas use.
	Tier bool
	// Partial marks counters that lack a part, such as a CPU that was just plugged in.
	Partial bool
	// Role is the station's name within its own replica or host, which it keeps when others come and go.
	Role string
	// Replicated marks a station that stands for its role in one replica. Those of one kind and Role are alike.
	Replicated bool
	Hardware   collect.Hardware
}

// A System is a group of stations that serve the same requests.
type System struct {
	Name string
	// Workload is "namespace/workload" in Kubernetes, and else empty.
	Workload string
	// ThinkTime is Z, if one is configured.
	ThinkTime collect.Value
	// Objective is the promise about its response times, if one is configured.
	Objective config.Objective
	// Target is the throughput to size replicas for, if one is configured.
	Target collect.Value

	id string
	naming
	services                int
	replicated, hadRequests bool
	// peers are all the present systems, by id.
	peers     map[string]*System
	workspace *workspace
	// feeds has one for each source, and active those that may still give spans.
	feeds, active []*feed
	// down holds the sources that are down, and ended counts those that have ended.
	down  []*Source
	ended int
	wait  wait
	// dormantSince is when its last replica went, or zero.
	dormantSince time.Time
	// until, length, width and members are the last interval's end, seconds, stations and replicas.
	until          time.Time
	length         float64
	width, members int
}

// ID returns what identifies the system from one run to the next. Unlike its name, it does not depend on which others there are.
func (s *System) ID() string { return s.id }

// HasRequests reports whether the system has a request counter.
func (s *System) HasRequests() bool { return s.services > 0 }

// Dormant reports whether the system has lost its last replica, and will be among the Deriver's systems again if another comes.
func (s *System) Dormant() bool { return !s.dormantSince.IsZero() }

// Interrupted reports whether one of the system's sources is down or has ended.
func (s *System) Interrupted() bool { return s.ended+len(s.down) > 0 }

// Down returns the source that has been down the longest, or nil if none is.
func (s *System) Down() *Source {
	if len(s.down) == 0 {
		return nil
	}
	return slices.MinFunc(s.down, func(a, b *Source) int { return cmp.Or(a.DownSince.Compare(b.DownSince), cmp.Compare(a.Name, b.Name)) })
}

// count adds a feed's source to the tallies of those that are down or have ended, or with a sign of -1 takes it out.
func (s *System) count(f *feed, sign int) {
	switch source := f.source; {
	case f.foreign:
	case source.ended:
		s.ended += sign
	case source.Down != "" && sign > 0:
		s.down = append(s.down, source)
	case source.Down != "":
		s.down = slices.DeleteFunc(s.down, func(other *Source) bool { return other == source })
	}
}

// Sources returns the streams of samples that the system is made from.
func (s *System) Sources() []*Source {
	sources := make([]*Source, len(s.feeds))
	for i, f := range s.feeds {
		sources[i] = f.source
	}
	return sources
}

func addClass(classes []Class, c Class, share float64) []Class {
	i := 0
	for i < len(classes) && classes[i].Name != c.Name {
		i++
	}
	if i == len(classes) {
		classes = append(classes, Class{Name: c.Name})
	}
	classes[i].Completions += c.Completions * share
	classes[i].Residence += c.Residence * share
	classes[i].Timed += c.Timed * share
	classes[i].Unsuccessful += c.Unsuccessful * share
	return classes
}
