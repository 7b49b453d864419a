package queueing

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// forAll runs a property on so many seeds, and stops at the first that fails.
func forAll(t *testing.T, seeds uint64, property func(r *rand.Rand)) {
	t.Helper()
	for seed := range seeds {
		if property(rand.New(rand.NewPCG(seed, 0))); t.Failed() {
			t.Fatalf("seed %d", seed)
		}
	}
}

func ordered(t *testing.T, what string, xs ...float64) {
	t.Helper()
	for i := 1; i < len(xs); i++ {
		if !(xs[i-1] <= xs[i]+1e-9*math.Abs(xs[i])+1e-13) {
			t.Errorf("%s: %v is not in order", what, xs)
		}
	}
}

func logUniform(r *rand.Rand, low, high float64) float64 {
	return low * math.Pow(high/low, r.Float64())
}

// randomNetwork has overlaps and C² only if approximate is set. No station slows as it fills.
func randomNetwork(r *rand.Rand, approximate bool) Network {
	n := Network{ThinkTime: float64(r.IntN(2)) * logUniform(r, 0.001, 5)}
	for i := range 1 + r.IntN(5) {
		s := Station{Name: fmt.Sprint("s", i), Demand: logUniform(r, 0.001, 1)}
		switch r.IntN(6) {
		case 0:
			s.Delay = i > 0
		case 1:
			s.Servers = float64(1 + r.IntN(40))
		case 2:
			s.Servers = logUniform(r, 0.2, 8)
			s.Background = s.Servers * r.Float64() / 2
		case 3:
			s.Speeds = []float64{1, 1.8, 2.3, 2.5}
		}
		if approximate && s.Speeds == nil && r.IntN(2) == 0 {
			s.SCV = new(float64(r.IntN(12)) / 2)
		}
		s.Overlaps = approximate && i > 0 && r.IntN(3) == 0
		n.Stations = append(n.Stations, s)
	}
	return n
}

func addClasses(r *rand.Rand, n Network, ownUsers int) Network {
	for j := range 1 + r.IntN(3) {
		c := Class{Name: fmt.Sprint("c", j), Share: logUniform(r, 0.01, 1), Demands: map[string]float64{}}
		if ownUsers > 0 {
			c.Share, c.Users = 0, 1+r.IntN(ownUsers)
		}
		if r.IntN(2) == 0 {
			c.ThinkTime = new(r.Float64())
		}
		for i, s := range n.Stations {
			if c.Demands[s.Name] = logUniform(r, 0.001, 1); i > 0 && r.IntN(4) == 0 {
				c.Demands[s.Name] = 0
			}
		}
		n.Classes = append(n.Classes, c)
	}
	return n
}

func checkLaws(t *testing.T, n Network, s Solution) {
	t.Helper()
	near(t, "Little's law", s.InSystem, s.Throughput*s.ResponseTime, 1e-9)
	ordered(t, "bounds on throughput", 0, s.Throughput, s.Bounds.MaxThroughput)
	ordered(t, "bound on response time", s.Bounds.BaseResponseTime, s.ResponseTime)
	if users := float64(s.Users); users > 0 {
		near(t, "interactive law", s.Throughput*(s.ResponseTime+s.Bounds.ThinkTime), users, 1e-7)
		ordered(t, "asymptotic bound on throughput", s.Throughput, s.Bounds.Throughput(users))
		ordered(t, "asymptotic bound on response time", s.Bounds.ResponseTime(users), s.ResponseTime*(1+1e-7))
	}
	for i, at := range s.Stations {
		ordered(t, "utilization", 0, at.Utilization, 1)
		ordered(t, "residence", 0, at.Residence)
		if !n.Stations[i].Overlaps {
			near(t, "Little's law at a station", at.InStation, s.Throughput*at.Residence, 1e-9)
		}
	}
	var throughput, present float64
	for j, c := range s.Classes {
		throughput, present = throughput+c.Throughput, present+c.Throughput*c.ResponseTime
		if c.Users > 0 {
			near(t, "interactive law for a class", c.Throughput*(c.ResponseTime+n.Classes[j].thinkTime(n.ThinkTime)), float64(c.Users), 1e-4)
		}
	}
	if len(s.Classes) > 0 {
		near(t, "the classes' throughput", throughput, s.Throughput, 1e-9)
		near(t, "the classes' number present", present, s.InSystem, 1e-9)
	}
}

func TestClosedNetworksKeepTheLaws(t *testing.T) {
	forAll(t, 1000, func(r *rand.Rand) {
		n := randomNetwork(r, r.IntN(2) == 0)
		if r.IntN(3) == 0 {
			n = addClasses(r, n, 0)
		}
		users := make([]int, 1+r.IntN(120))
		for i := range users {
			users[i] = i + 1
		}
		curve := must(n.Curve(users))
		for i, s := range curve {
			checkLaws(t, n, s)
			ordered(t, "throughput by users", curve[max(0, i-1)].Throughput, s.Throughput)
			ordered(t, "response time by users", curve[max(0, i-1)].ResponseTime, s.ResponseTime)
		}
		// One user waits for nobody, but can still run into a quota that overlaps the CPU.
		near(t, "one user", curve[0].ResponseTime, max(must(n.Open(0)).ResponseTime, curve[0].Bounds.ResponseTime(1)), 1e-9)
		one := curve[r.IntN(len(curve))]
		near(t, "a point of the curve solved alone", must(n.Closed(one.Users)).Throughput, one.Throughput, 1e-9)
	})
}

func TestOpenNetworksKeepTheLaws(t *testing.T) {
	forAll(t, 500, func(r *rand.Rand) {
		n := addClasses(r, randomNetwork(r, true), 0)
		limit := must(n.Bounds()).MaxThroughput
		rate := limit * 0.99 * r.Float64()
		s := must(n.Open(rate))
		checkLaws(t, n, s)
		ordered(t, "response time by rate", must(n.Open(rate/2)).ResponseTime, s.ResponseTime)
		if full := must(n.Open(limit)); !s.Stable || full.Stable || !math.IsInf(full.ResponseTime, 1) {
			t.Errorf("stable is %t below the limit and %t at it", s.Stable, full.Stable)
		}
		objective := s.ResponseTime * 1.5
		near(t, "response time at the most rate", must(n.Open(must(n.MostRate(objective)))).ResponseTime, objective, 1e-6)
	})
}

func TestOwnPopulationsKeepTheLaws(t *testing.T) {
	forAll(t, 300, func(r *rand.Rand) {
		approximate := r.IntN(2) == 0
		n := addClasses(r, randomNetwork(r, approximate), 8)
		checkLaws(t, n, must(n.Closed(n.ownUsers())))
		checkLaws(t, n, must(n.Closed(1)))
		checkLaws(t, n, must(n.withUsers(300).matchPopulations()))
		if !approximate {
			for j := range n.Classes {
				n.Classes[j].Demands, n.Classes[j].ThinkTime = nil, nil
			}
			one := Network{ThinkTime: n.ThinkTime, Stations: n.Stations}
			near(t, "classes that are all alike", must(n.Closed(11)).ResponseTime, must(one.Closed(11)).ResponseTime, 1e-9)
		}
	})
}

func TestChangesThatHelpNeverHurt(t *testing.T) {
	forAll(t, 300, func(r *rand.Rand) {
		n, users := addClasses(r, randomNetwork(r, false), 0), 1+r.IntN(100)
		before, s := must(n.Closed(users)), n.Stations[r.IntN(len(n.Stations))]
		change := Change{SpeedUp: map[string]float64{s.Name: 1 + r.Float64()}}
		if !s.Delay && s.Speeds == nil && r.IntN(2) == 0 {
			change = Change{Servers: map[string]float64{s.Name: s.servers() + 1}}
		}
		ordered(t, "throughput", before.Throughput, must(must(n.With(change)).Closed(users)).Throughput)
		near(t, "the network that was changed", must(n.Closed(users)).Throughput, before.Throughput, 0)
	})
}

func TestMostUsersIsTheLastThatMeetsTheObjective(t *testing.T) {
	forAll(t, 100, func(r *rand.Rand) {
		n := randomNetwork(r, true)
		objective := must(n.Closed(1+r.IntN(50))).ResponseTime * 1.01
		most := must(n.MostUsers(objective))
		ordered(t, "response times", must(n.Closed(most)).ResponseTime, objective, must(n.Closed(most+1)).ResponseTime)
	})
}

func randomQueue(r *rand.Rand) Queue {
	mean := logUniform(r, 0.001, 10)
	q := Queue{Service: Exponential(mean), Servers: 1 + r.IntN(2)*r.IntN(30)}
	switch r.IntN(4) {
	case 0:
		q.Servers = 1
		q.Service = []Distribution{
			Deterministic(mean), Erlang(mean, 2+r.IntN(5)), Hyperexponential(mean, 0.1+0.8*r.Float64()),
			Cox([]float64{mean, mean / 3, 2 * mean}, []float64{r.Float64(), r.Float64()}), Discrete([]float64{mean, 4 * mean}, []float64{0.9, 0.1}),
		}[r.IntN(5)]
		q.ArrivalRate = 0.85 * r.Float64() / q.Service.Mean()
		return q
	case 1:
		q.Servers, q.Speeds = 1, []float64{1, 1.5 + r.Float64()/2, 2.4, 2.2}
	}
	q.ArrivalRate = 0.9 * r.Float64() * q.station().finalSpeed() / mean
	if r.IntN(2) == 0 {
		q.Capacity, q.ArrivalRate = q.Servers+r.IntN(30), 2*q.ArrivalRate
	}
	if r.IntN(3) == 0 {
		q.ArrivalRate, q.Users, q.ThinkTime = 0, 1+r.IntN(100), mean*logUniform(r, 0.1, 100)
	}
	return q
}

func TestQueuesKeepTheLaws(t *testing.T) {
	forAll(t, 600, func(r *rand.Rand) {
		q := randomQueue(r)
		s := must(q.Solve())
		states := s.Probabilities(1500)
		var mean float64
		for k, p := range states {
			mean += float64(k) * p
		}
		ordered(t, "probabilities", 0, slices.Min(states), slices.Max(states), 1)
		ordered(t, "chances", 0, min(s.PWait, s.PLoss), max(s.PWait, s.PLoss, s.Utilization), 1)
		near(t, q.Kendall()+": sum of the probabilities", sum(states), 1, 1e-9)
		near(t, q.Kendall()+": Little's law", mean, s.Throughput*s.ResponseTime, 1e-8)
		near(t, "idle", s.PIdle, states[0], 1e-9)
		if q.Users == 0 {
			near(t, "flow balance", s.Throughput, q.ArrivalRate*(1-s.PLoss), 1e-9)
		} else {
			near(t, "flow balance", s.Throughput, (float64(q.Users)-s.InSystem)/q.ThinkTime*(1-s.PLoss), 1e-9)
		}
		if !math.IsNaN(s.WaitVarianceLIFO) {
			ordered(t, "variances", 0, s.WaitVarianceFIFO, s.WaitVarianceRandom, s.WaitVarianceLIFO)
		}
		if s.tail != nil && r.IntN(4) == 0 {
			ordered(t, "percentiles", 0, s.Percentile(0.5), s.Percentile(0.9), s.Percentile(0.999))
			var area float64
			for step, at := s.ResponseTime/200, 0.5; at < 1e4 && s.tail(at*step) > 1e-6; at++ {
				area += s.tail(at*step) * step
			}
			near(t, q.Kendall()+": area under the tail", area, s.ResponseTime, 0.003)
		}
	})
}

func TestAQueueIsANetworkOfOneStation(t *testing.T) {
	forAll(t, 300, func(r *rand.Rand) {
		q := randomQueue(r)
		if q.Capacity > 0 {
			return
		}
		n := Network{ThinkTime: q.ThinkTime, Stations: []Station{q.station()}}
		n.Stations[0].SCV = new(q.Service.SCV())
		s := must(n.Open(q.ArrivalRate))
		if q.Users > 0 {
			s = must(n.Closed(q.Users))
		}
		near(t, q.Kendall(), s.ResponseTime, must(q.Solve()).ResponseTime, 1e-9)
	})
}

func TestSizingIsTheLeastThatDoes(t *testing.T) {
	forAll(t, 300, func(r *rand.Rand) {
		q := Queue{ArrivalRate: logUniform(r, 0.1, 3000), Service: Exponential(1)}
		if r.IntN(2) == 0 {
			q.ArrivalRate, q.Users, q.ThinkTime = 0, 1+r.IntN(300), logUniform(r, 0.1, 10)
		}
		target := Target{PWait: logUniform(r, 1e-6, 0.9), ResponseTime: 1 + logUniform(r, 0.001, 10)}
		q.Servers = must(q.LeastServers(target))
		fewer := q
		fewer.Servers--
		if !target.metBy(must(q.Solve())) || fewer.Servers > 0 && target.metBy(must(fewer.Solve())) {
			t.Errorf("%s is not the least for %+v", q.Kendall(), target)
		}
		loss := logUniform(r, 1e-9, 0.1)
		q.Capacity = must(q.LeastCapacity(loss))
		ordered(t, "loss", must(q.Solve()).PLoss, loss)
		if q.Capacity--; q.Capacity >= q.Servers {
			ordered(t, "loss with one place fewer", loss, must(q.Solve()).PLoss)
		}
	})
}

func TestNoSplitBeatsTheBest(t *testing.T) {
	forAll(t, 200, func(r *rand.Rand) {
		var f Farm
		for range 1 + r.IntN(6) {
			f.ServiceRates = append(f.ServiceRates, logUniform(r, 0.1, 100))
		}
		f.ArrivalRate = 0.99 * r.Float64() * sum(f.ServiceRates)
		best := must(f.BestSplit())
		near(t, "sum of the shares", sum(best), 1, 1e-12)
		for i := range best {
			moved := slices.Clone(best)
			moved[i] = max(0, moved[i]+r.NormFloat64()/1000)
			ordered(t, "response time", must(f.ResponseTime(best)), must(f.ResponseTime(moved)))
		}
	})
}
