// Package derive turns samples into intervals and states the operational laws over them.
//
// It differences each series, drops what cannot be true, groups stations into systems and
// aligns sources that sample at different times. It does no I/O and reads no clock.
package derive

import (
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// An Interval is what one system did between two times.
type Interval struct {
	// System is shared by the system's intervals, and is current as of the last sample.
	System   *System
	From, To time.Time
	// Gap is the time without data just before From. A step of the wall clock makes none.
	Gap time.Duration
	// Requests is the system's boundary. It is empty with no request counter.
	Requests Counters
	// Partial marks requests that are known to be undercounted, or to cover less time than the stations.
	Partial bool
	// Unusable marks a request counter that jumps about, as when several workers answer one address.
	Unusable bool
	// Untimed marks totals of unknown age. The interval's length is then a stand-in, and no rate is true.
	Untimed  bool
	Classes  []Class
	Stations []Station
	// Replicas splits the requests by service, where there are several.
	Replicas []Class
}

// Duration returns the interval's length in seconds.
func (iv *Interval) Duration() float64 { return iv.To.Sub(iv.From).Seconds() }

// A Class is a named share of an interval's requests.
type Class struct {
	Name        string
	Completions float64
	// Residence is W, and Timed the number of requests that it covers.
	Residence, Timed float64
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
}

// A System is a group of stations that serve the same requests.
type System struct {
	Name string
	// ThinkTime is Z, if one is configured.
	ThinkTime collect.Value
	// Target is the throughput to size replicas for, if one is configured.
	Target collect.Value

	id        string
	qualified bool // the name carries the host, and keeps it when the namesake goes
	counted   bool // it has a request counter
	replicas  int
	feeds     []*feed
	// until is the end of the last interval, and width its number of stations.
	until time.Time
	width int
}

// HasRequests reports whether the system has a request counter.
func (s *System) HasRequests() bool { return s.counted }

// Interrupted reports whether one of the system's sources is down or has ended.
func (s *System) Interrupted() bool {
	return slices.ContainsFunc(s.feeds, func(f *feed) bool { return f.source.ended || f.source.Down != "" })
}

// Down returns the source that has been down the longest, or nil if none is.
func (s *System) Down() *Source {
	var down *Source
	for _, f := range s.feeds {
		if f.source.Down != "" && (down == nil || f.source.DownSince.Before(down.DownSince)) {
			down = f.source
		}
	}
	return down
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
	return classes
}
