// Package sim is a seeded discrete-event simulator of requests that pass through stations in
// series. It shares no code with the queueing models, so it can check them ([Run]), and it
// yields counters as a real source does ([New]), so it can feed the analyzer a known truth.
//
// Times are in seconds. A function of time takes the seconds since the start, and is read once a second.
package sim

import (
	"errors"
	"fmt"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A Config describes a system, its load, and what is reported of it.
// The load is Rate, or Users, or classes with users of their own.
type Config struct {
	Seed     uint64
	Duration time.Duration
	// Stations are visited once each, in order. A request skips those where it has no demand.
	Stations []Station
	Classes  []Class

	// Rate is the mean arrivals a second of open, Poisson traffic.
	Rate func(t float64) float64
	// Burst modulates Rate and keeps its mean.
	Burst Burst
	// Users is a closed population. When it falls, users leave as they finish thinking.
	Users func(t float64) int
	// ThinkTime is the mean of an exponential pause between a user's requests.
	ThinkTime float64

	// Interval is the time between samples, 5 s by default. The first sample is at Start.
	Interval time.Duration
	// Start is 2026-01-05 00:00 UTC by default.
	Start time.Time
	// Host and Service place the stations; they are "sim" and "app" by default.
	Host, Service string
	// ReportArrivals, ReportUsers and ReportSquares add those quantities to the samples.
	ReportArrivals, ReportUsers, ReportSquares bool
	// Observe, if set, is called with the response time of every request that completes.
	Observe func(response float64)
}

// A Burst switches the arrival rate between two levels.
type Burst struct {
	// On and Off are the mean seconds of the exponential spells. With On zero there are no bursts.
	On, Off float64
	// Quiet is the rate while off as a share of the rate while on; 0 is silence.
	Quiet float64
}

// A Class is a kind of request.
type Class struct {
	Name string
	// Share is the class's weight in the mix; nil means 1.
	Share func(t float64) float64
	// Users gives the class a population of its own.
	Users int
	// Demands replaces the Demand of the stations that it names.
	Demands map[string]float64
}

// A Discipline is the order in which a station serves.
type Discipline int

// The disciplines. Under LIFO and Random, service is not interrupted.
const (
	FIFO Discipline = iota
	LIFO
	Random
	// Shared divides the servers evenly among all who are present, as a CPU's scheduler does.
	Shared
	// Delay gives everyone a server at once.
	Delay
)

// A Station is one resource.
type Station struct {
	Name string
	// Kind is Generic by default. A pool or a disk also reports Completions and Residence, and a
	// pool Queued. A CPU, disk or network belongs to the host, and the others to the service.
	Kind collect.Kind
	// Servers is 1 by default.
	Servers    int
	Discipline Discipline
	// Speed replaces min(present, Servers) as the work done a second at a Shared station.
	Speed func(present int) float64
	// Capacity is the most that may be present, or 0 for no limit. A request that
	// finds it full is lost: it has arrived, and never completes.
	Capacity int

	// Demand is the mean service time.
	Demand float64
	// Scale multiplies every class's demand, as a deploy might; nil means 1.
	Scale func(t float64) float64
	// Service is the shape of the service times; nil means Exponential.
	Service Distribution
	// Background is the servers' worth of other work, which arrives at random and queues with the requests.
	Background func(t float64) float64
	// BackgroundJob is the mean seconds of one piece of that work, 20 ms by default.
	BackgroundJob float64

	// Hidden leaves the station out of the samples, and HideServers only its number of servers.
	Hidden, HideServers bool
}

// Constant returns a function of time that is always v.
func Constant[T int | float64](v T) func(t float64) T { return func(float64) T { return v } }

// Steps returns a function of time that holds each value for so many seconds, and the last for ever.
func Steps[T int | float64](seconds float64, values ...T) func(t float64) T {
	return func(t float64) T { return values[min(int(t/seconds), len(values)-1)] }
}

func (c Config) validate() error {
	var loads int
	for _, given := range []bool{c.Rate != nil, c.Users != nil, c.hasPopulations()} {
		if given {
			loads++
		}
	}
	if loads != 1 {
		return errors.New("give one load: Rate, Users, or classes with Users")
	}
	if c.Duration <= 0 || c.Interval < 0 {
		return errors.New("the duration and the interval must be above zero")
	}
	names := map[string]bool{}
	for _, s := range c.Stations {
		names[s.Name] = true
		if s.Demand < 0 || s.Servers < 0 {
			return fmt.Errorf("station %q has a negative demand or number of servers", s.Name)
		}
		if s.Capacity > 0 && c.Rate == nil && c.ThinkTime == 0 {
			return fmt.Errorf("users whom station %q turns away would retry without end; set a think time", s.Name)
		}
	}
	for _, class := range c.classes() {
		for name := range class.Demands {
			if !names[name] {
				return fmt.Errorf("class %q has a demand at %q, which is no station", class.Name, name)
			}
		}
		var total float64
		for _, s := range c.Stations {
			total += class.demand(s)
		}
		if !(total > 0) {
			return fmt.Errorf("class %q has no demand", class.Name)
		}
	}
	return nil
}

func (c Config) classes() []Class {
	if len(c.Classes) == 0 {
		return []Class{{}}
	}
	return c.Classes
}

func (c Config) hasPopulations() bool {
	for _, class := range c.Classes {
		if class.Users > 0 {
			return true
		}
	}
	return false
}

func (c Class) demand(s Station) float64 {
	if d, ok := c.Demands[s.Name]; ok {
		return d
	}
	return s.Demand
}

// valueAt reads a function of time that may be nil.
func valueAt(f func(float64) float64, t, fallback float64) float64 {
	if f == nil {
		return fallback
	}
	return f(t)
}
