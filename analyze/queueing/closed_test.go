package queueing

import (
	"fmt"
	"math"
	"math/big"
	"testing"
)

func near(t interface {
	Helper()
	Errorf(string, ...any)
}, what string, got, want, tolerance float64) {
	t.Helper()
	if got != want && !(math.Abs(got-want) <= tolerance*math.Abs(want)+1e-14) {
		t.Errorf("%s = %.15g, want %.15g within %g", what, got, want, tolerance)
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// bigMVA is the textbook multi-server recursion, with enough bits to outlast its cancellation. It shares
// nothing with the convolution. It returns the throughput and the number at each station, by population.
func bigMVA(n Network, users int) (throughput []float64, present [][]float64) {
	number := func(x float64) *big.Float { return new(big.Float).SetPrec(2048).SetFloat64(x) }
	queue, states := make([]*big.Float, len(n.Stations)), make([][]*big.Float, len(n.Stations))
	for i, s := range n.Stations {
		queue[i], states[i] = number(0), []*big.Float{number(1)}
		for range int(s.servers()) - 1 {
			states[i] = append(states[i], number(0))
		}
	}
	spare := func(p []*big.Float, servers int) *big.Float {
		total, term := number(0), number(0)
		for j, pj := range p {
			total.Add(total, term.Mul(pj, big.NewFloat(float64(servers-j))))
		}
		return total
	}
	throughput, present = []float64{0}, [][]float64{nil}
	for k := 1; k <= users; k++ {
		cycle := number(n.ThinkTime)
		for i, s := range n.Stations {
			r := queue[i].Add(queue[i], number(1))
			r.Add(r, spare(states[i], len(states[i])-1)).Mul(r, number(s.Demand)).Quo(r, number(s.servers()))
			cycle.Add(cycle, r)
		}
		x := cycle.Quo(number(float64(k)), cycle)
		row := make([]float64, len(n.Stations))
		for i, s := range n.Stations {
			row[i], _ = queue[i].Mul(queue[i], x).Float64()
			p, load := states[i], number(0).Mul(x, big.NewFloat(s.Demand))
			for j := len(p) - 1; j > 0; j-- {
				p[j].Mul(p[j-1], load).Quo(p[j], big.NewFloat(float64(j)))
			}
			p[0].SetInt64(0)
			p[0].Sub(number(1), load.Add(load, spare(p, len(p))).Quo(load, number(s.servers())))
		}
		f, _ := x.Float64()
		throughput, present = append(throughput, f), append(present, row)
	}
	return throughput, present
}

// worstError compares every population up to users with bigMVA, and returns the largest relative difference.
func worstError(n Network, users int) float64 {
	all := make([]int, users)
	for i := range all {
		all[i] = i + 1
	}
	throughput, present := bigMVA(n, users)
	var worst float64
	for _, s := range must(n.Curve(all)) {
		worst = max(worst, math.Abs(s.Throughput/throughput[s.Users]-1))
		for i, at := range s.Stations {
			worst = max(worst, math.Abs(at.InStation/present[s.Users][i]-1))
		}
	}
	return worst
}

// large has its knee near 8,500 users, so 10,000 take it through the whole bend.
var large = Network{ThinkTime: 1, Stations: []Station{{Name: "cpu", Demand: 0.031, Servers: 256}, {Name: "disk", Demand: 0.0001}}}

func TestManyServersMatchWideArithmetic(t *testing.T) {
	for name, c := range map[string]struct {
		network Network
		users   int
	}{
		"where float64 mean value analysis gives −51": {
			Network{ThinkTime: 1, Stations: []Station{{Name: "cpu", Demand: 0.08, Servers: 8}, {Name: "disk", Demand: 0.005}}}, 150,
		},
		"several pools and no think time": {
			Network{Stations: []Station{
				{Name: "a", Demand: 0.16, Servers: 16}, {Name: "b", Demand: 0.03, Servers: 3}, {Name: "c", Demand: 0.6, Servers: 64}, {Name: "d", Demand: 0.009},
			}}, 300,
		},
	} {
		if worst := worstError(c.network, c.users); !(worst < 1e-9) {
			t.Errorf("%s: relative error %g", name, worst)
		}
	}
}

// largeError solves large at several populations by summing over its states in 256-bit
// arithmetic, and returns the largest relative difference in throughput and in the number at the CPU.
func largeError() float64 {
	const most = 10_000
	number := func(x float64) *big.Float { return new(big.Float).SetPrec(256).SetFloat64(x) }
	cpu, disk := large.Stations[0], large.Stations[1]
	// atCPU[k] weighs k users at the CPU, and elsewhere[k] all ways for k to think or be at the disk.
	atCPU, elsewhere, thinkers := []*big.Float{number(1)}, []*big.Float{number(1)}, number(1)
	for k := 1; k <= most; k++ {
		thinkers.Mul(thinkers, number(large.ThinkTime)).Quo(thinkers, number(float64(k)))
		c, e := number(cpu.Demand), number(disk.Demand)
		atCPU = append(atCPU, c.Mul(c, atCPU[k-1]).Quo(c, number(min(float64(k), cpu.Servers))))
		elsewhere = append(elsewhere, e.Mul(e, elsewhere[k-1]).Add(e, thinkers))
	}
	sums := func(users int) (total, moment *big.Float) {
		total, moment = number(0), number(0)
		for k := range users + 1 {
			w := number(0).Mul(atCPU[k], elsewhere[users-k])
			total.Add(total, w)
			moment.Add(moment, w.Mul(w, number(float64(k))))
		}
		return total, moment
	}
	var worst float64
	for _, s := range must(large.Curve([]int{1, 257, 4000, 8000, 8400, 8500, 8600, 9000, most})) {
		total, moment := sums(s.Users)
		fewer, _ := sums(s.Users - 1)
		throughput, _ := fewer.Quo(fewer, total).Float64()
		present, _ := moment.Quo(moment, total).Float64()
		worst = max(worst, math.Abs(s.Throughput/throughput-1), math.Abs(s.Stations[0].InStation/present-1))
	}
	return worst
}

func TestTenThousandUsersMatchWideArithmetic(t *testing.T) {
	if worst := largeError(); !(worst < 1e-9) {
		t.Errorf("relative error %g", worst)
	}
}

// BenchmarkClosed reports the time to solve 256 servers with 10,000 users, and the error of doing so.
func BenchmarkClosed(b *testing.B) {
	for b.Loop() {
		must(large.Closed(10_000))
	}
	b.ReportMetric(largeError()*1e15, "error-in-1e-15")
}

func BenchmarkOpenAndSizing(b *testing.B) {
	for b.Loop() {
		must(large.Open(8000))
		must(LeastServers(248, 0.05))
	}
}

func TestFractionalServersAndBackground(t *testing.T) {
	// Half a server is M/M/1 with twice the service time, and so is one that is half taken.
	for _, s := range []Station{{Demand: 0.01, Servers: 0.5}, {Demand: 0.01, Background: 0.5}} {
		sol := must(Network{Stations: []Station{s}}.Open(30))
		near(t, "response time", sol.ResponseTime, 0.05, 1e-12)
		near(t, "capacity", sol.Bounds.MaxThroughput, 50, 1e-12)
		near(t, "utilization", sol.Stations[0].Utilization, (0.3+s.Background)/s.servers(), 1e-12)
	}
	// One and a half servers work at speed 1 for one request and 1.5 for more.
	quota := Network{ThinkTime: 3, Stations: []Station{{Demand: 1, Servers: 1.5}}}
	curve := Network{ThinkTime: 3, Stations: []Station{{Demand: 1, Speeds: []float64{1, 1.5}}}}
	near(t, "open", must(quota.Open(1.2)).ResponseTime, must(curve.Open(1.2)).ResponseTime, 1e-12)
	near(t, "closed", must(quota.Closed(7)).ResponseTime, must(curve.Closed(7)).ResponseTime, 1e-12)
}

func TestOverlapAddsOnlyWaiting(t *testing.T) {
	for _, think := range []float64{0, 0.004, 1} {
		// A single-threaded process on a CPU with plenty of cores is, in truth, one server.
		n := Network{ThinkTime: think, Stations: []Station{{Name: "cpu", Demand: 0.01, Servers: 16}, {Name: "process", Demand: 0.01, Overlaps: true}}}
		truth := Network{ThinkTime: think, Stations: []Station{{Demand: 0.01}}}
		near(t, "one user", must(n.Closed(1)).ResponseTime, 0.01, 1e-12)
		near(t, "base response time", must(n.Bounds()).BaseResponseTime, 0.01, 1e-12)
		near(t, "open", must(n.Open(80)).ResponseTime, must(truth.Open(80)).ResponseTime, 1e-9)
		for _, users := range []int{2, 10, 100, 200} {
			near(t, fmt.Sprintf("%d users, Z = %g", users, think), must(n.Closed(users)).Throughput, must(truth.Closed(users)).Throughput, 0.06)
		}
	}
}

func TestCurveThatBendsDown(t *testing.T) {
	n := Network{Stations: []Station{{Name: "db", Demand: 0.01, Speeds: []float64{1, 2, 1.5}}}}
	for users, want := range map[int]float64{1: 100, 2: 200, 3: 150, 50: 150} {
		near(t, "throughput", must(n.Closed(users)).Throughput, want, 1e-12)
	}
	near(t, "closed limit", must(n.Bounds()).MaxThroughput, 200, 1e-12)
	// Once a queue forms it is served at 150/s, so open traffic cannot use the peak.
	if sol := must(n.Open(170)); sol.Stable || sol.Throughput != 150 {
		t.Errorf("at 170/s: stable %t with throughput %g", sol.Stable, sol.Throughput)
	}
}

func TestOwnPopulationsByHand(t *testing.T) {
	// With one user each, a finds b at the CPU 2/5 of the time and at the disk 3/5, so R_a = 1·1.4 + 3·1.6.
	n := Network{Stations: []Station{{Name: "cpu"}, {Name: "disk"}}, Classes: []Class{
		{Name: "a", Users: 1, Demands: map[string]float64{"cpu": 1, "disk": 3}},
		{Name: "b", Users: 1, Demands: map[string]float64{"cpu": 2, "disk": 3}},
	}}
	sol := must(n.Closed(2))
	near(t, "R of a", sol.Classes[0].ResponseTime, 6.2, 1e-12)
	near(t, "R of b", sol.Classes[1].ResponseTime, 2*1.25+3*1.75, 1e-12)
	near(t, "throughput", sol.Throughput, 1/6.2+1/7.75, 1e-12)
}

func TestMatchedPopulationsAreCloseToExact(t *testing.T) {
	n := Network{ThinkTime: 1, Stations: []Station{{Name: "cpu", Servers: 4}, {Name: "disk"}}, Classes: []Class{
		{Name: "a", Users: 300, Demands: map[string]float64{"cpu": 0.02, "disk": 0.001}},
		{Name: "b", Users: 100, Demands: map[string]float64{"cpu": 0.004, "disk": 0.012}},
	}}
	for _, users := range []int{100, 400, 800} {
		exact, matched := must(n.withUsers(users).enumerate()), must(n.withUsers(users).matchPopulations())
		for j, c := range exact.Classes {
			near(t, fmt.Sprintf("throughput of %s with %d users", c.Name, users), matched.Classes[j].Throughput, c.Throughput, 0.04)
		}
	}
	// With both stations full, 0.02a + 0.004b = 4 and 0.001a + 0.012b = 1.
	sol := must(n.Closed(40_000))
	near(t, "class a", sol.Classes[0].Throughput, 0.044/0.000236, 0.001)
	near(t, "class b", sol.Classes[1].Throughput, 0.016/0.000236, 0.001)
	if sol.Exact || sol.Classes[0].Users != 30_000 {
		t.Errorf("exact %t, with %d users in class a", sol.Exact, sol.Classes[0].Users)
	}
}
