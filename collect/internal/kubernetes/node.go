package kubernetes

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/oplawd/oplawd/collect"
)

// A node is what kube-state-metrics says of a machine.
type node struct {
	seen int64
	zone string
	// cpus and memory are what it has for pods.
	cpus, memory float64
	// taintedAt is when it last had a taint that keeps pods away, or 0.
	taintedAt int64
}

func (c *Cluster) node(name string) *node {
	n := c.nodes[name]
	if n == nil {
		n = &node{}
		c.nodes[name] = n
	}
	n.seen = c.now()
	return n
}

func describeNode(c *Cluster, ls labels) func(float64) {
	node, ip := own(ls, "node"), own(ls, "internal_ip")
	return func(float64) { c.nameNode(ip, node) }
}

func describeAllocatable(c *Cluster, ls labels) func(float64) {
	name, isCPU := own(ls, "node"), ls.Get("resource") == "cpu"
	if name == "" || !isCPU && ls.Get("resource") != "memory" {
		return nil
	}
	return func(value float64) {
		switch n := c.node(name); {
		case !(value > 0 && value < math.MaxInt64):
		case isCPU:
			n.cpus = value
		default:
			n.memory = value
		}
	}
}

func describeZone(c *Cluster, ls labels) func(float64) {
	name, zone := own(ls, "node"), cmp.Or(own(ls, "label_topology_kubernetes_io_zone"), own(ls, "label_failure_domain_beta_kubernetes_io_zone"))
	if name == "" || zone == "" {
		return nil
	}
	return func(float64) { c.node(name).zone = zone }
}

// drainTaints end the keys with which Kubernetes, the cluster autoscaler, Karpenter and the clouds mark a node that is to go.
var drainTaints = []string{"/unschedulable", "ToBeDeletedByClusterAutoscaler", "karpenter.sh/disrupted", "karpenter.sh/disruption", "/shutdown", "/impending-node-termination", "/spot-itn"}

func describeDrain(c *Cluster, ls labels) func(float64) {
	name, key := own(ls, "node"), ls.Get("key")
	drains := key == "" || slices.ContainsFunc(drainTaints, func(taint string) bool { return strings.HasSuffix(key, taint) })
	if !drains && ls.Get("effect") == "PreferNoSchedule" {
		return nil
	}
	return func(value float64) {
		if value > 0 && drains {
			c.drained.put(name, true, c.now())
		} else if value > 0 {
			c.node(name).taintedAt = c.now()
		}
	}
}

// surveyEvery is the milliseconds between looks at all of a cluster's pods.
const surveyEvery = int64(30 * time.Second / time.Millisecond)

// A survey is what only a look at all the pods shows.
type survey struct {
	at        int64
	workloads map[Object]headcount
	// nodes is nil once it has been given out.
	nodes []collect.Node
}

// A headcount is of one workload's pods.
type headcount struct {
	running int
	// stuck is set if one has been Pending for longer than a pod takes to start.
	stuck bool
	// dead are the containers that have been killed and do not run. It is nil once it has been given out.
	dead []Dead
}

// isListed reports whether kube-state-metrics still lists the pod.
func (p *Pod) isListed() bool {
	return p.listedAt != 0 && p.listedAt >= p.Cluster.listedAt-DescribedWithin
}

func (c *Cluster) surveyed() *survey {
	if s := &c.survey; s.at != 0 && c.now()-s.at < surveyEvery || c.listedAt == 0 && len(c.nodes) == 0 {
		return s
	}
	s := survey{at: c.now(), workloads: map[Object]headcount{}}
	places := map[string]int{}
	for _, name := range slices.Sorted(maps.Keys(c.nodes)) {
		if n := c.nodes[name]; n.seen >= c.listedAt-DescribedWithin {
			places[name] = len(s.nodes)
			s.nodes = append(s.nodes, collect.Node{
				Cluster: c.name, Name: name, Host: c.hostOf(name), Zone: n.zone, CPUs: n.cpus, Memory: n.memory,
				Closed: c.DrainedSince(name, n.seen-ScrapeSpread), Tainted: n.taintedAt >= n.seen-ScrapeSpread,
			})
		}
	}
	for _, p := range c.pods {
		if !p.isListed() || p.finished {
			continue
		}
		seen := p.seen
		p.FindWorkload()
		p.seen = seen
		workload := Object{p.Namespace, p.workload}
		count := s.workloads[workload]
		if count.stuck = count.stuck || p.pending && p.stoppedAt-p.pendingSince >= startsWithin; !p.pending {
			count.running++
		}
		count.dead = append(count.dead, p.dead()...)
		s.workloads[workload] = count
		// Whole millicores and bytes add up the same in any order.
		if i, ok := places[p.Node()]; ok && (!p.pending || p.listedNode != "") && !p.IsStopping() {
			cpus, memory := p.requests(func(sidecar *Container) bool { return sidecar.reportedAt >= c.now()-DescribedWithin })
			s.nodes[i].CPURequest += math.Round(1000 * cpus)
			s.nodes[i].MemoryRequest += math.Round(memory)
		}
	}
	for i := range s.nodes {
		s.nodes[i].CPURequest /= 1000
	}
	c.survey = s
	return &c.survey
}

// Nodes returns the cluster's nodes once after each survey, and else nil.
func (c *Cluster) Nodes() (nodes []collect.Node) {
	s := c.surveyed()
	nodes, s.nodes = s.nodes, nil
	return nodes
}
