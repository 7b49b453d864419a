package whatif

import (
	"cmp"
	"math"

	"github.com/oplawd/oplawd/analyze/queueing"
	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/percentile"
	"github.com/oplawd/oplawd/internal/units"
)

// A point is a model at one load.
type point struct {
	Users       collect.Value `json:"users"`
	ArrivalRate collect.Value `json:"arrival_rate"`
	// Stable is nil where there is no load.
	Stable       *bool         `json:"stable"`
	Throughput   collect.Value `json:"throughput"`
	ResponseTime collect.Value `json:"response_time"`
	InSystem     collect.Value `json:"in_system"`
	// Percentiles are approximate, and nil where there is no load or no steady state.
	Percentiles *distribution `json:"percentiles"`
	// The most throughput and the least response time that the asymptotic bounds allow at this load.
	ThroughputBound   collect.Value `json:"throughput_bound"`
	ResponseTimeBound collect.Value `json:"response_time_bound"`

	MaxThroughput collect.Value `json:"max_throughput"`
	Knee          collect.Value `json:"knee"`
	// Bottleneck is nil if no station queues.
	Bottleneck *string `json:"bottleneck"`
	// In an unstable system each station is described as if it got the whole rate.
	Stations []stationPoint `json:"stations"`
	Classes  []classPoint   `json:"classes,omitempty"`
}

type distribution struct {
	P50 collect.Value `json:"p50"`
	P90 collect.Value `json:"p90"`
	P95 collect.Value `json:"p95"`
	P99 collect.Value `json:"p99"`
}

func percentilesOf(n queueing.Network, sol queueing.Solution) *distribution {
	if !sol.Stable {
		return nil
	}
	quantile := percentile.OfNetwork(n, sol)
	at := func(q float64) collect.Value { return collect.Known(units.Round(orNaN(quantile(q)))) } // more digits would be false precision
	return &distribution{at(0.5), at(0.9), at(0.95), at(0.99)}
}

// percentiles returns the point's, which may all be unknown.
func (p point) percentiles() distribution { return *cmp.Or(p.Percentiles, &distribution{}) }

type stationPoint struct {
	Name        string        `json:"name"`
	Utilization collect.Value `json:"utilization"`
	InStation   collect.Value `json:"in_station"`
	// Residence and WaitTime are per request, over all its visits. Throughput counts visits.
	Residence     collect.Value `json:"residence"`
	WaitTime      collect.Value `json:"wait_time"`
	Throughput    collect.Value `json:"throughput"`
	Servers       collect.Value `json:"servers"`
	Visits        collect.Value `json:"visits"`
	Demand        collect.Value `json:"demand"`
	MaxThroughput collect.Value `json:"max_throughput"`
}

type classPoint struct {
	Name         string        `json:"name"`
	Users        collect.Value `json:"users"`
	Throughput   collect.Value `json:"throughput"`
	ResponseTime collect.Value `json:"response_time"`
}

func newPoint(n queueing.Network, sol queueing.Solution, load float64) point {
	k, b := collect.Known, sol.Bounds
	p := point{
		Stable: new(sol.Stable), Throughput: k(sol.Throughput), ResponseTime: k(sol.ResponseTime), InSystem: k(sol.InSystem),
		MaxThroughput: k(b.MaxThroughput), Knee: k(b.Knee),
	}
	if sol.Users > 0 {
		p.Users, p.ThroughputBound, p.ResponseTimeBound = k(load), k(b.Throughput(load)), k(b.ResponseTime(load))
	} else {
		p.ArrivalRate, p.ThroughputBound, p.ResponseTimeBound = k(load), k(min(load, b.MaxThroughput)), k(b.BaseResponseTime)
	}
	if !math.IsInf(b.MaxThroughput, 1) {
		p.Bottleneck = new(b.Bottleneck)
	}
	for i, s := range sol.Stations {
		p.Stations = append(p.Stations, newStationPoint(n.Stations[i], s, sol))
	}
	var ownUsers bool
	for _, c := range sol.Classes {
		ownUsers = ownUsers || c.Users > 0
	}
	for _, c := range sol.Classes {
		class := classPoint{Name: c.Name, Throughput: k(c.Throughput), ResponseTime: k(c.ResponseTime)}
		if ownUsers {
			class.Users = k(float64(c.Users))
		}
		p.Classes = append(p.Classes, class)
	}
	return p
}

func newStationPoint(s queueing.Station, at queueing.StationSolution, sol queueing.Solution) stationPoint {
	k := collect.Known
	p := stationPoint{Name: s.Name, InStation: k(at.InStation), Residence: k(at.Residence), WaitTime: k(at.Wait), Demand: k(at.Demand), MaxThroughput: k(at.MaxThroughput)}
	if !s.Delay {
		p.Utilization = k(at.Utilization)
	}
	if !s.Delay && len(s.Speeds) == 0 {
		p.Servers = k(cmp.Or(s.Servers, 1))
	}
	// A class with a demand of its own here may or may not make the station's number of visits.
	if s.Visits > 0 && math.Abs(at.Demand-s.Demand) <= 1e-9*s.Demand {
		p.Visits = k(s.Visits)
	}
	if sol.Stable {
		p.Throughput = p.Visits.Scale(sol.Throughput)
	}
	return p
}

// limitsOnly drops whatever depends on the load.
func (p point) limitsOnly() point {
	limits := point{MaxThroughput: p.MaxThroughput, Knee: p.Knee, Bottleneck: p.Bottleneck}
	for _, s := range p.Stations {
		limits.Stations = append(limits.Stations, stationPoint{Name: s.Name, Servers: s.Servers, Visits: s.Visits, Demand: s.Demand, MaxThroughput: s.MaxThroughput})
	}
	return limits
}

// bottleneck returns the station that gives out first, or one with nothing known.
func (p point) bottleneck() stationPoint {
	for _, s := range p.Stations {
		if p.Bottleneck != nil && s.Name == *p.Bottleneck {
			return s
		}
	}
	return stationPoint{}
}

func (p point) load() collect.Value { return p.Users.Else(p.ArrivalRate) }

func (p point) isUnstable() bool { return p.Stable != nil && !*p.Stable }
