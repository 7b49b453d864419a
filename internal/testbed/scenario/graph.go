package scenario

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
	"github.com/oplawd/oplawd/internal/testbed/sim"
)

const (
	graphCalmFor, graphOverloadFor = 30 * minute, 6 * minute
	// graphOverload is the load at the end, as a share of the capacity.
	graphOverload = 1.2
	// cycleGain is the most of a workload's requests that come back to it through a cycle.
	cycleGain = 0.2
	// kubelet ends the name of the source of a pod's CPU time, which is scraped apart from the pod's own page.
	kubelet = " (kubelet)"
)

// A Graph is workloads that call each other, simulated request by request. The load at the
// front door, which is System, moves between 15% and 50% of the capacity, and then goes past it.
type Graph struct {
	Scenario
	// Capacity is the front door's, in requests a second.
	Capacity float64
	// Limit is the workload that saturates first, and Bottleneck is CPUQuota or Pool.
	Limit      sim.Workload
	Bottleneck collect.Kind
	Workloads  []sim.Workload
	// Overload is when the load begins to rise past the capacity.
	Overload time.Time
}

// NewGraph returns the graph of a seed. Odd seeds have a cycle, and every third is limited by a pool.
func NewGraph(seed uint64) *Graph { return FindGraph(seed, func(*Graph) bool { return true }) }

// FindGraph returns the first graph from a seed on that is wanted, which is asked before it has samples.
func FindGraph(seed uint64, wanted func(*Graph) bool) *Graph {
	g := layOut(seed)
	for ; !wanted(g); g = layOut(seed) {
		seed++
	}
	cluster := sim.Cluster{Seed: seed, Duration: after(graphCalmFor + graphOverloadFor).Sub(Start), Workloads: g.Workloads}
	for _, sample := range cluster.Run().Samples {
		g.Samples = append(g.Samples, splitSources(sample)...)
	}
	return g
}

func layOut(seed uint64) *Graph {
	r := newRandom(seed, 6)
	g := &Graph{Scenario: Scenario{Config: config.Default()}, Capacity: r.between(25, 50), Bottleneck: collect.CPUQuota, Overload: after(graphCalmFor)}
	g.Config.ThreadsPerCore = 1
	g.connect(r, seed%2 == 1)
	last := len(g.Workloads) - 1
	limit := r.IntN(last)
	if seed%3 == 0 {
		limit, g.Bottleneck = last, collect.Pool
	}
	for i, visits := range g.visits(0) {
		w, capacity := &g.Workloads[i], g.Capacity
		if i != limit {
			capacity *= r.between(1.6, 6)
		}
		if perPod := capacity * visits / float64(w.Replicas); i == last {
			sizePool(w, oneOf(r, 2, 4, 10), perPod)
		} else {
			w.Demand = 1 / perPod
		}
	}
	front := &g.Workloads[0]
	if front.Rate = g.load; r.chance(0.5) {
		front.Workers = 200 // so many that they fill only behind a saturated callee
	}
	g.System, g.Limit = front.Name, g.Workloads[limit]
	g.Name = fmt.Sprintf("graph %d (%d workloads, limited by the %s of %s)", seed, len(g.Workloads), g.Bottleneck, g.Limit.Name)
	return g
}

func (g *Graph) load(t float64) float64 {
	if t < graphCalmFor {
		return g.Capacity * (0.325 - 0.175*math.Cos(3*math.Pi*t/graphCalmFor))
	}
	return g.Capacity * min(graphOverload, 0.5+(t-graphCalmFor)/(3*minute))
}

// connect makes the workloads and their calls. The first is the front door and the last calls nobody.
// Neither is in the cycle, since a pool that is held around a cycle can deadlock.
func (g *Graph) connect(r random, cycle bool) {
	g.Workloads = make([]sim.Workload, 4+r.IntN(5))
	call := func(from, to int, visits float64) {
		g.Workloads[from].Calls = append(g.Workloads[from].Calls, sim.Call{To: g.Workloads[to].Name, Visits: sim.Constant(visits)})
	}
	for i := range g.Workloads {
		g.Workloads[i] = sim.Workload{Name: fmt.Sprint("shop/service", i), Replicas: 1 + r.IntN(4), Parallel: r.chance(0.3)}
		for _, caller := range r.Perm(i)[:min(i, 1+r.IntN(2))] {
			call(caller, i, r.between(0.3, 1.2))
		}
	}
	if cycle {
		from := 2 + r.IntN(len(g.Workloads)-3)
		if g.visits(1)[from] == 0 {
			call(1, from, 0.5)
		}
		call(from, 1, cycleGain/max(1, g.visits(1)[from]))
	}
}

// visits returns the requests that each workload serves for one request to the given one.
func (g *Graph) visits(entry int) []float64 {
	const rounds = 200 // each takes the requests one call further, and a cycle keeps at most cycleGain of them
	visits := make([]float64, len(g.Workloads))
	for range rounds {
		next := make([]float64, len(visits))
		next[entry] = 1
		for i, w := range g.Workloads {
			for _, c := range w.Calls {
				next[slices.IndexFunc(g.Workloads, func(w sim.Workload) bool { return w.Name == c.To })] += visits[i] * c.Visits(0)
			}
		}
		visits = next
	}
	return visits
}

// sizePool gives each pod of a workload a pool that saturates at so many requests a second.
// A full pool is a closed network of a delay and the CPU, which mean value analysis solves exactly.
func sizePool(w *sim.Workload, size int, capacity float64) {
	const delay = 1.0
	demand := delay / float64(size) / 4
	var throughput, atCPU float64
	for n := 1; n <= size; n++ {
		residence := demand * (1 + atCPU)
		throughput = float64(n) / (delay + residence)
		atCPU = throughput * residence
	}
	w.Workers, w.Demand, w.Delay = size, demand*throughput/capacity, delay*throughput/capacity
}

// splitSources returns a pod's sample as its own page and the kubelet's.
func splitSources(own collect.Sample) []collect.Sample {
	readings, container := own.Readings, own
	own.Readings, container.Readings, container.Source = nil, nil, own.Source+kubelet
	for _, r := range readings {
		if r.Series.Station.Kind == collect.CPUQuota {
			container.Readings = append(container.Readings, r)
		} else {
			own.Readings = append(own.Readings, r)
		}
	}
	return []collect.Sample{own, container}
}

// WithFailingScrapes returns the scenario in which one pod of Limit fails its scrapes
// from a time on, and goes on serving. Its CPU time may be lost as well.
func (g *Graph) WithFailingScrapes(from time.Time, cpuToo bool) *Scenario {
	s, pod := g.Scenario, g.Limit.Name+"-0"
	s.Samples, s.Name = slices.Clone(s.Samples), fmt.Sprintf("%s, with no scrapes of %s", s.Name, pod)
	if cpuToo {
		s.Name += " or of its CPU time"
	}
	for i, sample := range s.Samples {
		if !sample.Time.Before(from) && (sample.Source == pod || cpuToo && sample.Source == pod+kubelet) {
			s.Samples[i].Readings, s.Samples[i].Down = nil, "timeout"
		}
	}
	return &s
}
