// Package kubernetes learns pods, their workloads, limits and autoscalers, and the machines that they run on, from the series
// that describe them: those of kube-state-metrics, of kubelets and of OpenTelemetry. Times are Unix milliseconds.
package kubernetes

import (
	"cmp"
	"maps"
	"math"
	"net/netip"

	"github.com/oplawd/oplawd/internal/exposition"
	"github.com/oplawd/oplawd/internal/label"
)

type labels = exposition.Labels

// A Target is a scraped endpoint. It has the pod's name too, since one pod is often given the address that another had.
type Target struct{ Cluster, Job, Instance, Pod string }

// A Locator tells where a series was read.
type Locator interface {
	Target(exposition.Labels) Target
	// Address returns the machine.
	Address(exposition.Labels) string
}

// Clusters holds what has been learned, by the value of the cluster label.
type Clusters struct {
	// Now is the time as of which everything is learned and asked.
	Now     int64
	locator Locator
	byName  map[string]*Cluster
}

// New returns clusters of which nothing is known.
func New(locator Locator) *Clusters {
	return &Clusters{Now: math.MinInt64, locator: locator, byName: map[string]*Cluster{}}
}

// Find returns nil for a cluster of which nothing has told.
func (all *Clusters) Find(name string) *Cluster { return all.byName[name] }

// Forget drops what nothing has told of since a time.
func (all *Clusters) Forget(before int64) {
	maps.DeleteFunc(all.byName, func(_ string, c *Cluster) bool { return c.forget(before) })
}

// A Cluster is what the series with one value of the cluster label have said of machines, pods and their owners.
type Cluster struct {
	all  *Clusters
	name string
	// seen is when a description of it was last looked up or had a value.
	seen int64
	// machines are by address or by a node's name, whichever the series had.
	machines map[string]*machine
	// nodeNames gives the Kubernetes node that an address or a host name means, and nodeHosts the Host of a node's CPUs.
	nodeNames, nodeHosts memory[string, string]
	// drained holds the nodes that are being emptied.
	drained memory[string, bool]
	// nodes are those that kube-state-metrics lists, by name.
	nodes  map[string]*node
	survey survey

	pods map[Object]*Pod
	// podAt gives the pod that has an address, and podBehind the one that an OpenTelemetry resource is in.
	podAt     memory[string, Object]
	podBehind memory[Target, Object]
	// setOwners gives a ReplicaSet's workload.
	setOwners memory[Object, owner]
	// autoscalers are by their own names, and autoscalerOf gives the one that a workload has.
	autoscalers  map[Object]*autoscaler
	autoscalerOf memory[Object, Object]
	// listedAt is when kube-state-metrics last listed a pod, or 0.
	listedAt int64
	// HasKubelet is set once a kubelet has reported a container.
	HasKubelet bool
	// Period is about the time between the samples of a pod's target.
	Period int64
}

// An Object is anything that Kubernetes names within a namespace.
type Object struct{ Namespace, Name string }

func (o Object) String() string { return o.Namespace + "/" + o.Name }

// A dated value has the time at which it was last given.
type dated[T any] struct {
	value T
	at    int64
}

// A memory holds values until nothing has given them for long.
type memory[K comparable, V any] map[K]dated[V]

func (m memory[K, V]) get(key K) V                  { return m[key].value }
func (m memory[K, V]) put(key K, value V, at int64) { m[key] = dated[V]{value, at} }

// offer puts a value if there is none.
func (m memory[K, V]) offer(key K, value V, at int64) {
	if _, ok := m[key]; !ok {
		m.put(key, value, at)
	}
}

// forget returns how many values are left.
func (m memory[K, V]) forget(before int64) int {
	maps.DeleteFunc(m, func(_ K, d dated[V]) bool { return d.at < before })
	return len(m)
}

// Named returns a cluster, which is new if nothing has told of it.
func (all *Clusters) Named(name string) *Cluster {
	c := all.byName[name]
	if c == nil {
		c = &Cluster{
			all: all, name: name, machines: map[string]*machine{}, pods: map[Object]*Pod{}, autoscalers: map[Object]*autoscaler{},
			nodeNames: memory[string, string]{}, nodeHosts: memory[string, string]{}, drained: memory[string, bool]{},
			podAt: memory[string, Object]{}, podBehind: memory[Target, Object]{},
			nodes: map[string]*node{}, setOwners: memory[Object, owner]{}, autoscalerOf: memory[Object, Object]{},
		}
		all.byName[name] = c
	}
	return c
}

func (c *Cluster) now() int64 { return c.all.Now }

// nameNode notes that there is a node, and that an address or a host name is its own. It returns the node's true name.
func (c *Cluster) nameNode(alias, node string) string {
	if node == "" {
		return ""
	}
	node = cmp.Or(c.NodeNamed(node), node)
	c.nodeNames.put(node, node, c.now())
	if alias != "" && alias != node {
		c.nodeNames.put(alias, node, c.now())
	}
	return node
}

// NodeNamed returns the node that an address or a host name means, or "".
func (c *Cluster) NodeNamed(alias string) string { return c.nodeNames.get(alias) }

// KubeletNode returns the node whose kubelet gave a series, and notes its other names.
// The prometheus chart adds no node label, but scrapes each node by its name.
func (c *Cluster) KubeletNode(ls labels) string {
	address, hostname, node := c.all.locator.Address(ls), label.Clean(ls.Get("kubernetes_io_hostname")), label.Clean(ls.First("node", "k8s_node_name"))
	if _, err := netip.ParseAddr(address); err == nil {
		node = cmp.Or(node, hostname)
	}
	node = c.nameNode(address, cmp.Or(node, address))
	return c.nameNode(hostname, node)
}

// NodeAt finds the node whose CPUs a target reads, by its address, its pod or its labels. It returns "" if none is known.
func (c *Cluster) NodeAt(address string, pod Object, ls labels) string {
	node := c.NodeNamed(address)
	if p := c.pods[pod]; node == "" && p != nil {
		node = c.NodeNamed(p.Node())
	}
	for _, name := range []string{"node", "k8s_node_name", "kubernetes_node", "nodename", "node_name", "host_name"} {
		node = cmp.Or(node, c.NodeNamed(ls.Get(name)))
	}
	if m := c.machines[address]; m != nil {
		node = cmp.Or(node, c.NodeNamed(m.hostname))
	}
	return node
}

// SetNodeHost notes the Host of the stations of a node's CPUs.
func (c *Cluster) SetNodeHost(node, host string) { c.nodeHosts.put(node, host, c.now()) }

func (c *Cluster) hostOf(node string) string { return cmp.Or(c.nodeHosts.get(node), node) }

// DrainedSince reports whether a node was marked to be emptied after a time.
func (c *Cluster) DrainedSince(node string, since int64) bool {
	drained, ok := c.drained[node]
	return ok && drained.at > since
}

// forget drops what nothing has told of since a time, and reports whether that was everything.
func (c *Cluster) forget(before int64) bool {
	maps.DeleteFunc(c.machines, func(_ string, m *machine) bool { return m.seen < before })
	maps.DeleteFunc(c.pods, func(_ Object, p *Pod) bool { return p.seen < before && p.Users == 0 })
	maps.DeleteFunc(c.autoscalers, func(_ Object, a *autoscaler) bool { return a.seen < before })
	maps.DeleteFunc(c.nodes, func(_ string, n *node) bool { return n.seen < before })
	left := len(c.machines) + len(c.nodes) + len(c.pods) + len(c.autoscalers) +
		c.nodeNames.forget(before) + c.nodeHosts.forget(before) + c.drained.forget(before) + c.podAt.forget(before) +
		c.podBehind.forget(before) + c.setOwners.forget(before) + c.autoscalerOf.forget(before)
	return left == 0 && c.seen < before
}
