package scenario

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

// RampKinds is how many consecutive seeds give every bottleneck, open and closed, with and without a plateau.
const RampKinds = 12

// rampLoads are the steps of a ramp, as shares of the capacity or, for a closed load, of the users at the knee.
var rampLoads = []float64{0.1, 0.2, 0.3, 0.4, 0.5, 0.65, 0.8, 0.95, 1.3, 1.8}

// lightSteps is how many of them a ramp without a plateau has at the least.
const lightSteps = 5

// A Ramp is a load test in steps, simulated request by request.
type Ramp struct {
	Scenario
	// Capacity is in requests a second. Bottleneck is CPU, Pool, or Unmeasured for a lock that no metric shows.
	Capacity   float64
	Bottleneck collect.Kind
	// Closed is set for a load of users who think, and Plateau for a ramp that goes past the capacity.
	Closed, Plateau bool
	Steps           []Step
}

// A Step is one level of a ramp. Load is a share of the capacity.
type Step struct {
	To   time.Time
	Load float64
}

// NewRamp returns the ramp of a seed.
func NewRamp(seed uint64) (*Ramp, error) {
	r := newRandom(seed, 5)
	ramp := &Ramp{
		Scenario: Scenario{System: "app", Config: config.Default()}, Capacity: r.between(60, 400),
		Bottleneck: []collect.Kind{collect.CPU, collect.Pool, collect.Unmeasured}[seed%3], Closed: seed/3%2 == 1, Plateau: seed/6%2 == 0,
	}
	ramp.Config.ThreadsPerCore = 1
	loads, length := rampLoads, oneOf(r, minute, 2*minute, 3*minute)
	if !ramp.Plateau {
		loads = loads[:lightSteps+r.IntN(2)]
	}
	for i, load := range loads {
		ramp.Steps = append(ramp.Steps, Step{after(float64(i+1) * length), load})
	}
	c := sim.Config{
		Seed: seed, Start: Start, Duration: ramp.Steps[len(loads)-1].To.Sub(Start), Interval: oneOf(r, time.Second, 5*time.Second, 15*time.Second),
		Stations: ramp.stations(r), ReportArrivals: r.chance(0.3), ReportSquares: r.chance(0.5),
	}
	load, kind := sim.Steps(length, loads...), "open"
	if ramp.Closed {
		c.ThinkTime, c.ReportUsers, kind = r.between(0.2, 1), r.chance(0.5), "closed"
		cycle := c.ThinkTime
		for _, s := range c.Stations {
			cycle += s.Demand
		}
		c.Users = func(t float64) int { return int(math.Ceil(load(t) * ramp.Capacity * cycle)) }
	} else {
		// Clients give up after about this many seconds, which bounds the queue.
		c.Stations[0].Capacity = int(ramp.Capacity * r.between(1, 5))
		c.Rate = func(t float64) float64 { return load(t) * ramp.Capacity }
	}
	ramp.Name = fmt.Sprintf("ramp %d (%s load up to %.0f%%, limited by the %s)", seed, kind, 100*loads[len(loads)-1], c.Stations[0].Name)
	source, err := sim.New(c)
	for err == nil {
		var sample collect.Sample
		if sample, err = source.Next(context.Background()); err == nil {
			ramp.Samples = append(ramp.Samples, sample)
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, fmt.Errorf("%s: %w", ramp.Name, err)
	}
	return ramp, nil
}

// stations returns the bottleneck, and then the stations that have room.
func (ramp *Ramp) stations(r random) []sim.Station {
	capacityOf := func(kind collect.Kind) float64 {
		if kind == ramp.Bottleneck {
			return ramp.Capacity
		}
		return ramp.Capacity * r.between(1.6, 6)
	}
	shape := func() sim.Distribution { return oneOf(r, sim.Exponential, sim.Erlang(4), sim.Lognormal(2)) }
	cpus, connections := oneOf(r, 2, 4, 8), oneOf(r, 4, 10, 20)
	background := float64(cpus) * r.between(0.005, 0.03)
	cpu := sim.Station{
		Name: "cpu", Kind: collect.CPU, Servers: cpus, Discipline: sim.Shared, Service: shape(),
		Demand: (float64(cpus) - background) / capacityOf(collect.CPU), Background: sim.Constant(background),
	}
	pool := sim.Station{Name: "pool", Kind: collect.Pool, Servers: connections, Service: shape(), Demand: float64(connections) / capacityOf(collect.Pool)}
	stations := []sim.Station{cpu}
	if ramp.Bottleneck == collect.Pool {
		return []sim.Station{pool, cpu}
	} else if r.chance(0.5) {
		stations = append(stations, pool)
	}
	if ramp.Bottleneck == collect.Unmeasured {
		return append([]sim.Station{{Name: "lock", Hidden: true, Service: shape(), Demand: 1 / ramp.Capacity}}, stations...)
	}
	return stations
}
