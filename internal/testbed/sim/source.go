package sim

import (
	"cmp"
	"context"
	"io"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A Source is a [collect.Source] of a simulation's cumulative counters.
//
// Requests give Completions and Residence by class, both counted as they complete, and InFlight.
// Stations give Busy, which accrues as time passes, and Servers.
type Source struct {
	engine  *engine
	probes  []probe
	elapsed time.Duration
}

type probe struct {
	series *collect.Series
	read   func() float64
}

var defaultStart = time.Date(2026, time.January, 5, 0, 0, 0, 0, time.UTC)

// New returns a source that simulates one interval for each call of Next.
func New(c Config) (*Source, error) {
	c.Interval, c.Host, c.Service = cmp.Or(c.Interval, 5*time.Second), cmp.Or(c.Host, "sim"), cmp.Or(c.Service, "app")
	if c.Start.IsZero() {
		c.Start = defaultStart
	}
	e, err := newEngine(c)
	if err != nil {
		return nil, err
	}
	s := &Source{engine: e}
	s.probeRequests()
	for _, st := range e.stations {
		if !st.Hidden {
			s.probeStation(st)
		}
	}
	return s, nil
}

func (s *Source) probe(at collect.Station, class string, q collect.Quantity, read func() float64) {
	s.probes = append(s.probes, probe{&collect.Series{Station: at, Quantity: q, Class: class}, read})
}

func counter(x *float64) func() float64 { return func() float64 { return *x } }

func (s *Source) probeRequests() {
	e, c := s.engine, s.engine.config
	at := collect.Station{Host: c.Host, Service: c.Service, Kind: collect.Requests}
	for i, class := range e.classes {
		count := &e.counters[i]
		s.probe(at, class.Name, collect.Completions, counter(&count.completions))
		s.probe(at, class.Name, collect.Residence, counter(&count.residence))
		if c.ReportArrivals {
			s.probe(at, class.Name, collect.Arrivals, counter(&count.arrivals))
		}
		if c.ReportSquares {
			s.probe(at, class.Name, collect.Squares, counter(&count.squares))
		}
	}
	s.probe(at, "", collect.InFlight, func() float64 { return float64(e.inFlight) })
	if c.ReportUsers && c.Rate == nil {
		s.probe(at, "", collect.Users, func() float64 { return float64(e.users) })
	}
}

func (s *Source) probeStation(st *station) {
	c := s.engine.config
	at := collect.Station{Host: c.Host, Service: c.Service, Name: st.Name, Kind: cmp.Or(st.Kind, collect.Generic)}
	if at.Kind == collect.CPU || at.Kind == collect.Disk || at.Kind == collect.Network {
		at.Service = ""
	}
	s.probe(at, "", collect.Busy, counter(&st.busy))
	if !st.HideServers && st.Discipline != Delay {
		s.probe(at, "", collect.Servers, func() float64 { return float64(st.Servers) })
	}
	if at.Kind != collect.Pool && at.Kind != collect.Disk {
		return
	}
	s.probe(at, "", collect.Completions, counter(&st.completions))
	s.probe(at, "", collect.Residence, counter(&st.residence))
	if c.ReportSquares {
		s.probe(at, "", collect.Squares, counter(&st.squares))
	}
	if at.Kind == collect.Pool {
		s.probe(at, "", collect.Queued, func() float64 { return float64(st.queued()) })
	}
}

// Next returns the next sample, or io.EOF after the last one within the duration.
func (s *Source) Next(ctx context.Context) (collect.Sample, error) {
	c := &s.engine.config
	if err := ctx.Err(); err != nil {
		return collect.Sample{}, err
	}
	if s.elapsed > c.Duration {
		return collect.Sample{}, io.EOF
	}
	s.engine.advance(s.elapsed.Seconds())
	sample := collect.Sample{Source: c.Host + "/" + c.Service, Time: c.Start.Add(s.elapsed), Readings: make([]collect.Reading, len(s.probes))}
	for i, p := range s.probes {
		sample.Readings[i] = collect.Reading{Series: p.series, Value: p.read()}
	}
	s.elapsed += c.Interval
	return sample, nil
}
