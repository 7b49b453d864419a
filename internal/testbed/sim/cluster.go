package sim

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/latency"
)

// A Cluster is workloads that call each other, each behind a load balancer that picks a pod at random.
type Cluster struct {
	Seed               uint64
	Duration, Interval time.Duration
	Workloads          []Workload
	// Nodes get their requests from the pods on them.
	Nodes []collect.Node
	// ReportHistograms adds the distribution of each pod's response times to its samples.
	ReportHistograms bool
}

// A Workload is some like pods. A request takes a worker, if there are any, uses the pod's one CPU, and then makes its calls.
type Workload struct {
	// Name is "namespace/workload".
	Name     string
	Replicas int
	// Rate is the requests a second from outside the cluster, or nil.
	Rate func(t float64) float64
	// Demand is the mean of an exponential CPU time, and Workers the size of each pod's pool, or 0 for none.
	Demand  float64
	Workers int
	// Delay is the mean of an exponential wait between the CPU and the calls, as for a database that nobody measures.
	Delay float64
	Calls []Call
	// Parallel makes all calls at once.
	Parallel bool
	// Hidden leaves the workload out of the samples, and Quiet only its calls.
	Hidden, Quiet bool
	Stateful      bool
	MaxReplicas   int
	// On names the nodes, which the replicas take in turn. Each requests MemoryRequest bytes there.
	On            []string
	MemoryRequest float64
	// Memory gives the bytes that a pod holds with so many requests in flight, of MemoryLimit. It may be nil.
	Memory      func(inFlight float64) float64
	MemoryLimit float64
}

// A Call is a workload's use of another.
type Call struct {
	To string
	// Visits is the mean number a request: its whole part, and one more by chance.
	Visits func(t float64) float64
}

// A ClusterRun is what a simulated cluster did.
type ClusterRun struct {
	Samples []collect.Sample
	// Completions and Residence are each workload's totals.
	Completions, Residence map[string]float64
}

type cluster struct {
	now    float64
	events calendar[func()]
	rand   *rand.Rand
	pods   map[string][]*pod
}

func (c *cluster) after(seconds float64, do func()) { c.events.push(c.now+seconds, do) }

// A gate lets so many through at once, in order of arrival.
type gate struct {
	servers, held int
	busy, updated float64
	waiting       []func()
}

func (g *gate) accrue(now float64) float64 {
	g.busy, g.updated = g.busy+float64(g.held)*(now-g.updated), now
	return g.busy
}

func (g *gate) enter(now float64, then func()) {
	if g.servers > 0 && g.held == g.servers {
		g.waiting = append(g.waiting, then)
		return
	}
	g.accrue(now)
	g.held++
	then()
}

func (g *gate) leave(now float64) {
	g.accrue(now)
	if g.held--; len(g.waiting) > 0 {
		next := g.waiting[0]
		g.waiting = g.waiting[1:]
		g.enter(now, next)
	}
}

type timer struct{ count, seconds float64 }

type pod struct {
	*Workload
	name, node   string
	cpu, workers gate
	requests     timer
	// latencies are the response times since the last sample, or nil if they are not reported.
	latencies *latency.Sketch
	calls     []timer
	probes    []probe
}

func (c *cluster) request(workload string, answered func()) {
	pods := c.pods[workload]
	p, began := pods[c.rand.IntN(len(pods))], c.now
	finish := func() {
		p.workers.leave(c.now)
		p.requests = timer{p.requests.count + 1, p.requests.seconds + c.now - began}
		if p.latencies != nil {
			p.latencies.Add(c.now - began)
		}
		answered()
	}
	p.workers.enter(c.now, func() {
		p.cpu.enter(c.now, func() {
			c.after(p.Demand*c.rand.ExpFloat64(), func() {
				p.cpu.leave(c.now)
				if p.Delay == 0 {
					c.makeCalls(p, finish)
					return
				}
				c.after(p.Delay*c.rand.ExpFloat64(), func() { c.makeCalls(p, finish) })
			})
		})
	})
}

func (c *cluster) makeCalls(p *pod, finish func()) {
	if len(p.Calls) == 0 {
		finish()
		return
	}
	var due []int
	for i, call := range p.Calls {
		for range int(call.Visits(c.now) + c.rand.Float64()) {
			due = append(due, i)
		}
	}
	open := 0
	var next func()
	next = func() {
		if len(due)+open == 0 {
			finish()
		}
		for len(due) > 0 && (p.Parallel || open == 0) {
			i, began := due[0], c.now
			due, open = due[1:], open+1
			c.request(p.Calls[i].To, func() {
				p.calls[i], open = timer{p.calls[i].count + 1, p.calls[i].seconds + c.now - began}, open-1
				next()
			})
		}
	}
	next()
}

// arrivals draws those of the coming second.
func (c *cluster) arrivals(w *Workload) {
	rate := w.Rate(c.now)
	for at := c.rand.ExpFloat64() / rate; at < 1; at += c.rand.ExpFloat64() / rate {
		c.after(at, func() { c.request(w.Name, func() {}) })
	}
	c.after(1, func() { c.arrivals(w) })
}

func (c *cluster) newPod(w *Workload, i int) *pod {
	p := &pod{Workload: w, name: fmt.Sprint(w.Name, "-", i), cpu: gate{servers: 1}, workers: gate{servers: w.Workers}, calls: make([]timer, len(w.Calls))}
	add := func(name string, kind collect.Kind, q collect.Quantity, read func() float64) {
		p.probes = append(p.probes, probe{&collect.Series{Station: collect.Station{Host: p.name, Service: w.Name, Name: name, Kind: kind}, Quantity: q}, read})
	}
	addTimer := func(name string, kind collect.Kind, t *timer) {
		add(name, kind, collect.Completions, counter(&t.count))
		add(name, kind, collect.Residence, counter(&t.seconds))
	}
	addGate := func(name string, kind collect.Kind, g *gate) {
		add(name, kind, collect.Busy, func() float64 { return g.accrue(c.now) })
		add(name, kind, collect.Servers, func() float64 { return float64(g.servers) })
	}
	addTimer("", collect.Requests, &p.requests)
	if addGate("server", collect.CPUQuota, &p.cpu); w.Workers > 0 {
		addGate("workers", collect.Pool, &p.workers)
	}
	if len(w.On) > 0 {
		p.node = w.On[i%len(w.On)]
	}
	if w.Memory != nil {
		add("server", collect.CPUQuota, collect.MemoryUsed, func() float64 { return w.Memory(float64(p.workers.held + len(p.workers.waiting))) })
		add("server", collect.CPUQuota, collect.MemoryLimit, counter(&w.MemoryLimit))
	}
	for i, call := range w.Calls {
		if !w.Quiet {
			addTimer(call.To, collect.Call, &p.calls[i])
		}
	}
	return p
}

func (p *pod) sample(at time.Time) collect.Sample {
	s := collect.Sample{Source: p.name, Time: at, Placement: collect.Placement{
		Workload: p.Name, Pod: p.name, Node: p.node, MemoryRequest: p.MemoryRequest, Stateful: p.Stateful, Autoscaler: collect.Autoscaler{MaxReplicas: p.MaxReplicas},
	}}
	for _, probe := range p.probes {
		s.Readings = append(s.Readings, collect.Reading{Series: probe.series, Value: probe.read()})
	}
	if p.latencies != nil {
		s.Histograms = []collect.Histogram{{Station: p.probes[0].series.Station, Buckets: p.latencies.Buckets()}}
		p.latencies.Reset()
	}
	return s
}

// Run simulates the cluster.
func (config Cluster) Run() ClusterRun {
	c := &cluster{rand: rand.New(rand.NewPCG(config.Seed, 0x636c7573746572)), pods: map[string][]*pod{}}
	run := ClusterRun{Completions: map[string]float64{}, Residence: map[string]float64{}}
	var seen []*pod
	for _, w := range config.Workloads {
		for i := range max(1, w.Replicas) {
			if c.pods[w.Name] = append(c.pods[w.Name], c.newPod(&w, i)); !w.Hidden {
				seen = append(seen, c.pods[w.Name][i])
			}
			if config.ReportHistograms {
				c.pods[w.Name][i].latencies = &latency.Sketch{}
			}
		}
		if w.Rate != nil {
			c.arrivals(&w)
		}
	}
	nodes := slices.Clone(config.Nodes)
	for _, p := range seen {
		if i := slices.IndexFunc(nodes, func(n collect.Node) bool { return n.Host == p.node }); i >= 0 {
			nodes[i].MemoryRequest += p.MemoryRequest
		}
	}
	for elapsed := time.Duration(0); elapsed <= config.Duration; elapsed += cmp.Or(config.Interval, 15*time.Second) {
		for c.events.next() <= elapsed.Seconds() {
			c.now = c.events.next()
			c.events.pop()()
		}
		c.now = elapsed.Seconds()
		for _, p := range seen {
			run.Samples = append(run.Samples, p.sample(defaultStart.Add(elapsed)))
		}
	}
	run.Samples[0].Nodes = nodes
	for name, pods := range c.pods {
		for _, p := range pods {
			run.Completions[name] += p.requests.count
			run.Residence[name] += p.requests.seconds
		}
	}
	return run
}
