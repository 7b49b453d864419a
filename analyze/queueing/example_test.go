package queueing_test

import (
	"fmt"
	"log"
	"math"

	"github.com/oplawd/oplawd/analyze/queueing"
)

// shop has eight cores, a disk, and users who think for a second.
var shop = queueing.Network{ThinkTime: 1, Stations: []queueing.Station{
	{Name: "cpu", Demand: 0.08, Servers: 8},
	{Name: "disk", Demand: 0.005},
}}

func must[T any](v T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return v
}

func ExampleNetwork_Closed() {
	s := must(shop.Closed(150))
	fmt.Printf("%.3f/s in %.3f s; %s gives out at %.0f/s, knee at %.1f users\n",
		s.Throughput, s.ResponseTime, s.Bounds.Bottleneck, s.Bounds.MaxThroughput, s.Bounds.Knee)
	// Output: 99.999/s in 0.500 s; cpu gives out at 100/s, knee at 108.5 users
}

func ExampleNetwork_Open() {
	for _, rate := range []float64{50, 120} {
		s := must(shop.Open(rate))
		fmt.Printf("%.0f/s: stable %t, %.4f s\n", rate, s.Stable, s.ResponseTime)
	}
	// Output:
	// 50/s: stable true, 0.0878 s
	// 120/s: stable false, +Inf s
}

func ExampleNetwork_Curve() {
	// A batch on two equal stations has X = N/(N+1).
	batch := queueing.Network{Stations: []queueing.Station{{Name: "a", Demand: 1}, {Name: "b", Demand: 1}}}
	for _, s := range must(batch.Curve([]int{1, 3, 9})) {
		fmt.Printf("%d users: %.2f/s of at most %.2f/s\n", s.Users, s.Throughput, s.Bounds.Throughput(float64(s.Users)))
	}
	// Output:
	// 1 users: 0.50/s of at most 0.50/s
	// 3 users: 0.75/s of at most 1.00/s
	// 9 users: 0.90/s of at most 1.00/s
}

func ExampleNetwork_With() {
	bigger := must(shop.With(queueing.Change{Servers: map[string]float64{"cpu": 32}}))
	b := must(bigger.Bounds())
	fmt.Println(b.Bottleneck, b.MaxThroughput)
	// Output: disk 200
}

func ExampleNetwork_MostRate() {
	// R = 1/(50 − λ) reaches 0.1 s at 40 a second.
	n := queueing.Network{Stations: []queueing.Station{{Name: "cpu", Demand: 0.02}}}
	fmt.Printf("%.1f\n", must(n.MostRate(0.1)))
	// Output: 40.0
}

func ExampleClass() {
	n := queueing.Network{
		Stations: []queueing.Station{{Name: "cpu"}},
		Classes: []queueing.Class{
			{Name: "browse", Share: 0.9, Demands: map[string]float64{"cpu": 0.001}},
			{Name: "search", Share: 0.1, Demands: map[string]float64{"cpu": 0.041}},
		},
	}
	// At half load every request takes twice its demand.
	for _, c := range must(n.Open(100)).Classes {
		fmt.Printf("%s: %.0f/s, %.3f s\n", c.Name, c.Throughput, c.ResponseTime)
	}
	// Output:
	// browse: 90/s, 0.002 s
	// search: 10/s, 0.082 s
}

func ExampleQueue_Solve() {
	q := queueing.Queue{ArrivalRate: 30, Service: queueing.Exponential(0.02)}
	s := must(q.Solve())
	fmt.Printf("%s: mean %.3f s, p99 %.3f s, states %.3f\n", q.Kendall(), s.ResponseTime, s.Percentile(0.99), s.Probabilities(3))
	// Output: M/M/1: mean 0.050 s, p99 0.230 s, states [0.400 0.240 0.144]
}

func ExampleDiscrete() {
	service := queueing.Discrete([]float64{1, 2}, []float64{0.75, 0.25})
	s := must(queueing.Queue{ArrivalRate: 0.5, Service: service}.Solve())
	fmt.Printf("R = %.6g/12, slowdown = %.6g/48\n", 12*s.ResponseTime, 48*s.Slowdown)
	// Output: R = 29/12, slowdown = 97/48
}

func ExampleQueue_LeastCapacity() {
	fmt.Println(must(queueing.Queue{ArrivalRate: 30, Service: queueing.Exponential(0.02)}.LeastCapacity(0.01)))
	// Output: 8
}

func ExampleQueue_Compare() {
	c := must(queueing.Queue{ArrivalRate: 60, Service: queueing.Exponential(0.02), Servers: 2}.Compare())
	fmt.Printf("separate %.5f, shared %.5f, fast %.5f\n", c.Separate.ResponseTime, c.Shared.ResponseTime, c.Fast.ResponseTime)
	// Output: separate 0.05000, shared 0.03125, fast 0.02500
}

func ExampleLeastServers() {
	// A million times the load needs only a thousand times the spare servers.
	fmt.Println(must(queueing.LeastServers(9, 0.2)), must(queueing.LeastServers(9e6, 0.2)))
	// Output: 13 9003185
}

func ExampleFarm_BestSplit() {
	fmt.Printf("%.6f\n", must(queueing.Farm{ArrivalRate: 1.5, ServiceRates: []float64{2, 1}}.BestSplit()))
	// Output: [0.747547 0.252453]
}

func ExampleRouting_Flows() {
	// From the CPU a request goes to one of two disks and comes back, or is complete.
	routing := queueing.Routing{{0, 80.0 / 181, 100.0 / 181}, {1, 0, 0}, {1, 0, 0}}
	fmt.Printf("visits %.0f\n", must(routing.Flows([]float64{1, 0, 0})))
	// Output: visits [181 80 100]
}

func ExampleRouting_MaxOutsideRates() {
	routing := queueing.Routing{{0, 0.8, 0.2}, {0, 0, 0.2}, {1, 0, 0}}
	fmt.Printf("%.1f\n", must(routing.MaxOutsideRates([]float64{0, 1, 1}, []float64{10, 10, 10}))[0])
	// Output: 5.2
}

func ExampleInteractive_Complete() {
	law := must(queueing.Interactive{Users: 64, ThinkTime: 30, Throughput: 2, ResponseTime: math.NaN()}.Complete())
	fmt.Println(law.ResponseTime)
	// Output: 2
}

func ExampleFitUSL() {
	truth := queueing.USL{Alpha: 0.1, Beta: 0.001, Gamma: 50}
	users := []float64{1, 5, 20, 40, 80}
	var throughput []float64
	for _, n := range users {
		throughput = append(throughput, truth.Throughput(n))
	}
	peak, most := must(queueing.FitUSL(users, throughput)).Peak()
	fmt.Printf("%.0f/s at %.0f users\n", most, peak)
	// Output: 314/s at 30 users
}
