package queueing

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/oplawd/oplawd/internal/testbed/sim"
)

// hours of simulated time, at a few requests a second, settle a mean to about 1%.
const hours = 40 * time.Hour

func TestQueuesAgreeWithTheSimulator(t *testing.T) {
	cox := func(r *rand.Rand) float64 {
		x := 0.4*r.ExpFloat64() + 0.2*r.ExpFloat64()
		if r.Float64() < 0.25 {
			x += 1.6 * r.ExpFloat64()
		}
		return x
	}
	speeds := []float64{1, 1.7, 2.1, 2}
	for _, c := range []struct {
		queue Queue
		shape sim.Distribution
	}{
		{Queue{ArrivalRate: 3, Service: Exponential(0.2)}, nil},
		{Queue{ArrivalRate: 6, Service: Exponential(0.2), Capacity: 4}, nil},
		{Queue{ArrivalRate: 4, Service: Exponential(1.5), Servers: 8}, nil},
		{Queue{ArrivalRate: 4, Service: Exponential(0.7), Servers: 3, Capacity: 7}, nil},
		{Queue{ArrivalRate: 4, Service: Deterministic(0.7), Servers: 3, Capacity: 3}, sim.Deterministic},
		{Queue{Users: 12, ThinkTime: 2, Service: Exponential(0.5), Servers: 2}, nil},
		{Queue{Users: 12, ThinkTime: 2, Service: Exponential(0.5), Servers: 2, Capacity: 5}, nil},
		{Queue{Users: 5, Service: Exponential(0.5), Servers: 2}, nil},
		{Queue{ArrivalRate: 3, Service: Deterministic(0.2)}, sim.Deterministic},
		{Queue{ArrivalRate: 3, Service: Erlang(0.2, 4)}, sim.Erlang(4)},
		{Queue{ArrivalRate: 5, Service: Hyperexponential(0.1, 0.8)}, sim.Hyperexponential(2.125)},
		{Queue{ArrivalRate: 5, Service: Cox([]float64{0.04, 0.02, 0.16}, []float64{1, 0.25})}, cox},
		{Queue{ArrivalRate: 5, Service: General(0.1, 1.5)}, sim.Lognormal(1.5)},
		{Queue{ArrivalRate: 4, Service: Exponential(0.3), Speeds: speeds}, nil},
		{Queue{Users: 9, ThinkTime: 1, Service: Exponential(0.3), Speeds: speeds}, nil},
	} {
		t.Run(c.queue.Kendall(), func(t *testing.T) {
			t.Parallel()
			var responses []float64
			config := simulated(c.queue, c.shape)
			config.Observe = func(r float64) { responses = append(responses, r) }
			want, got := must(sim.Run(config)), must(c.queue.Solve())
			near(t, "throughput", got.Throughput, want.Throughput, 0.01)
			near(t, "response time", got.ResponseTime, want.ResponseTime, 0.02)
			near(t, "in system", got.InSystem, want.Stations[0].InStation, 0.025)
			near(t, "loss", got.PLoss, want.Loss, 0.02)
			if c.queue.Speeds != nil {
				return
			}
			near(t, "utilization", got.Utilization, want.Stations[0].Utilization, 0.01)
			near(t, "chance of waiting", got.PWait, want.Stations[0].PWait, 0.025)
			if c.queue.Service.symbol == "G" || c.queue.Capacity == 3 {
				return
			}
			near(t, "variance of the wait", got.WaitVarianceFIFO, want.Stations[0].WaitVariance, 0.1)
			slices.Sort(responses)
			for _, p := range []float64{0.5, 0.9, 0.99} {
				near(t, "percentile", got.Percentile(p), responses[int(p*float64(len(responses)))], 0.035)
			}
		})
	}
}

func simulated(q Queue, shape sim.Distribution) sim.Config {
	station := sim.Station{Demand: q.Service.Mean(), Servers: q.Servers, Capacity: q.Capacity, Service: shape}
	if q.Speeds != nil {
		station.Discipline, station.Speed = sim.Shared, func(k int) float64 { return q.Speeds[min(k, len(q.Speeds))-1] }
	}
	c := sim.Config{Seed: 1, Duration: hours, ThinkTime: q.ThinkTime, Stations: []sim.Station{station}}
	if q.Users > 0 {
		c.Users = sim.Constant(q.Users)
	} else {
		c.Rate = sim.Constant(q.ArrivalRate)
	}
	return c
}

func TestOrdersOfServiceAgreeWithTheSimulator(t *testing.T) {
	for _, c := range []struct {
		queue Queue
		shape sim.Distribution
	}{
		{Queue{ArrivalRate: 5, Service: Erlang(0.1, 2)}, sim.Erlang(2)},
		{Queue{ArrivalRate: 6, Service: Exponential(0.3), Servers: 3}, nil},
	} {
		sol := must(c.queue.Solve())
		for order, variance := range map[sim.Discipline]float64{sim.Random: sol.WaitVarianceRandom, sim.LIFO: sol.WaitVarianceLIFO} {
			config := simulated(c.queue, c.shape)
			config.Stations[0].Discipline = order
			want := must(sim.Run(config)).Stations[0]
			near(t, c.queue.Kendall()+" wait", sol.WaitTime, want.Wait, 0.03)
			near(t, c.queue.Kendall()+" variance", variance, want.WaitVariance, 0.07)
		}
	}
}

func TestNetworksAgreeWithTheSimulator(t *testing.T) {
	stations := []Station{{Name: "cpu", Demand: 1.2, Servers: 8}, {Name: "disk", Demand: 0.1}, {Name: "wire", Demand: 0.3, Delay: true}}
	light, heavy := map[string]float64{"cpu": 0.4}, map[string]float64{"cpu": 3, "disk": 0.02}
	shaped := func(scv float64) Network {
		return Network{ThinkTime: 5, Stations: []Station{{Name: "pool", Demand: 0.6, Servers: 4, SCV: &scv}}}
	}
	for name, c := range map[string]struct {
		network Network
		users   int
		rate    float64
		shape   sim.Distribution
		// The throughput is always within 3%; this is for response times.
		tolerance float64
	}{
		"open":     {Network{Stations: stations}, 0, 5, nil, 0.02},
		"terminal": {Network{ThinkTime: 4, Stations: stations}, 37, 0, nil, 0.02},
		"batch":    {Network{Stations: stations}, 10, 0, nil, 0.02},
		"open mix": {Network{Stations: stations, Classes: []Class{{Name: "a", Share: 3, Demands: light}, {Name: "b", Share: 1, Demands: heavy}}}, 0, 5.5, nil, 0.02},
		"closed mix": {Network{ThinkTime: 4, Stations: stations,
			Classes: []Class{{Name: "a", Share: 3, Demands: light}, {Name: "b", Share: 1, Demands: heavy}}}, 40, 0, nil, 0.02},
		"own users": {Network{ThinkTime: 4, Stations: stations,
			Classes: []Class{{Name: "a", Users: 25, Demands: light}, {Name: "b", Users: 15, Demands: heavy}}}, 40, 0, nil, 0.02},
		"open, fixed service":             {shaped(0), 0, 5.5, sim.Deterministic, 0.05},
		"open, variable service":          {shaped(3), 0, 5.5, sim.Hyperexponential(3), 0.1},
		"at the knee, fixed service":      {shaped(0), 37, 0, sim.Deterministic, 0.1},
		"at the knee, variable service":   {shaped(3), 37, 0, sim.Hyperexponential(3), 0.15},
		"past the knee, variable service": {shaped(3), 60, 0, sim.Hyperexponential(3), 0.1},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			config := simulatedNetwork(c.network, c.shape)
			var got Solution
			if c.users == 0 {
				got, config.Rate = must(c.network.Open(c.rate)), sim.Constant(c.rate)
			} else if got = must(c.network.Closed(c.users)); !c.network.hasPopulations() {
				config.Users = sim.Constant(c.users)
			}
			want := must(sim.Run(config))
			t.Logf("throughput %+.1f%%, response time %+.1f%%", 100*(got.Throughput/want.Throughput-1), 100*(got.ResponseTime/want.ResponseTime-1))
			near(t, "throughput", got.Throughput, want.Throughput, 0.03)
			near(t, "response time", got.ResponseTime, want.ResponseTime, c.tolerance)
			for i, s := range got.Stations {
				near(t, "number at "+s.Name, s.InStation, want.Stations[i].InStation, 2*c.tolerance)
			}
			for j, class := range got.Classes {
				near(t, "throughput of "+class.Name, class.Throughput, want.Classes[j].Throughput, c.tolerance)
				near(t, "response time of "+class.Name, class.ResponseTime, want.Classes[j].ResponseTime, c.tolerance)
			}
		})
	}
}

func simulatedNetwork(n Network, shape sim.Distribution) sim.Config {
	config := sim.Config{Seed: 1, Duration: hours, ThinkTime: n.ThinkTime}
	for _, s := range n.Stations {
		station := sim.Station{Name: s.Name, Demand: s.Demand, Servers: int(s.Servers), Service: shape}
		if s.Delay {
			station.Discipline = sim.Delay
		} else if n.Classes != nil {
			station.Discipline = sim.Shared
		}
		config.Stations = append(config.Stations, station)
	}
	for _, c := range n.Classes {
		config.Classes = append(config.Classes, sim.Class{Name: c.Name, Share: sim.Constant(c.Share), Users: c.Users, Demands: c.Demands})
	}
	return config
}
