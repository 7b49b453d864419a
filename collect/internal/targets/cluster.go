package targets

import (
	"cmp"
	"maps"
	"net/netip"
)

// A cluster is what the series with one value of the cluster label have said of machines, pods and their owners.
type cluster struct {
	fleet *Fleet
	name  string
	// seen is when a description of it was last looked up or had a value.
	seen int64
	// machines are by address or by a node's name, whichever the series had.
	machines map[string]*machine
	// nodeNames gives the Kubernetes node that an address or a host name means, and nodeHosts the Host of a node's CPUs.
	nodeNames, nodeHosts memory[string, string]
	// drained holds the nodes that are being emptied.
	drained memory[string, bool]

	pods map[object]*pod
	// podAt gives the pod that has an address, and podBehind the one that an OpenTelemetry resource is in.
	podAt     memory[string, object]
	podBehind memory[targetKey, object]
	// setOwners gives the name of a ReplicaSet's workload.
	setOwners memory[object, string]
	// autoscalers are by their own names, and autoscalerOf gives the one that a workload has.
	autoscalers  map[object]*autoscaler
	autoscalerOf memory[object, object]
	// listedAt is when kube-state-metrics last listed a pod, or 0.
	listedAt int64
	// hasKubelet is set once a kubelet has reported a container.
	hasKubelet bool
	// period is about the time between the samples of a pod's target.
	period int64
	// reporters says who reports on each of its services.
	reporters reporters
}

// An object is anything that Kubernetes names within a namespace.
type object struct{ namespace, name string }

func (o object) String() string { return o.namespace + "/" + o.name }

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

func (f *Fleet) clusterOf(name string) *cluster {
	c := f.described[name]
	if c == nil {
		c = &cluster{
			fleet: f, name: name, machines: map[string]*machine{}, pods: map[object]*pod{}, autoscalers: map[object]*autoscaler{},
			nodeNames: memory[string, string]{}, nodeHosts: memory[string, string]{}, drained: memory[string, bool]{},
			podAt: memory[string, object]{}, podBehind: memory[targetKey, object]{},
			setOwners: memory[object, string]{}, autoscalerOf: memory[object, object]{},
		}
		f.described[name] = c
	}
	return c
}

func (c *cluster) now() int64 { return c.fleet.now }

// addressOf returns the machine that a series was read from.
func (c *cluster) addressOf(ls labels) string {
	if key := c.fleet.keyOf(ls); key.instance != "" {
		return c.fleet.addressOf(key.instance)
	}
	return c.fleet.origin.Host
}

// nameNode notes that there is a node, and that an address or a host name is its own. It returns the node's true name.
func (c *cluster) nameNode(alias, node string) string {
	if node == "" {
		return ""
	}
	node = cmp.Or(c.nodeNamed(node), node)
	c.nodeNames.put(node, node, c.now())
	if alias != "" && alias != node {
		c.nodeNames.put(alias, node, c.now())
	}
	return node
}

func (c *cluster) nodeNamed(alias string) string { return c.nodeNames.get(alias) }

// kubeletNode returns the node whose kubelet gave a series, and notes its other names.
// The prometheus chart adds no node label, but scrapes each node by its name.
func (c *cluster) kubeletNode(ls labels) string {
	address, hostname, node := c.addressOf(ls), clean(ls.Get("kubernetes_io_hostname")), clean(ls.First("node", "k8s_node_name"))
	if _, err := netip.ParseAddr(address); err == nil {
		node = cmp.Or(node, hostname)
	}
	node = c.nameNode(address, cmp.Or(node, address))
	return c.nameNode(hostname, node)
}

// forget drops what nothing has told of since a time, and reports whether that was everything.
func (c *cluster) forget(before int64) bool {
	maps.DeleteFunc(c.machines, func(_ string, m *machine) bool { return m.seen < before })
	maps.DeleteFunc(c.pods, func(_ object, p *pod) bool { return p.seen < before && len(p.streams) == 0 })
	maps.DeleteFunc(c.autoscalers, func(_ object, a *autoscaler) bool { return a.seen < before })
	left := len(c.machines) + len(c.pods) + len(c.autoscalers) +
		c.nodeNames.forget(before) + c.nodeHosts.forget(before) + c.drained.forget(before) + c.podAt.forget(before) +
		c.podBehind.forget(before) + c.setOwners.forget(before) + c.autoscalerOf.forget(before)
	return left == 0 && c.seen < before
}
