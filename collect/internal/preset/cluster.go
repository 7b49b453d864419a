package preset

import (
	"maps"
	"net/netip"
)

// A cluster is what the descriptions with one value of the cluster label have said.
type cluster struct {
	fleet *Fleet
	name  string
	// machines are by address or by a node's name, whichever the series had.
	machines map[string]*machine
	// nodeNames gives the Kubernetes node that an address or a host name means.
	nodeNames map[string]*dated[string]
}

// A dated value is forgotten when nothing has told of it for long.
type dated[T any] struct {
	value T
	seen  int64
}

func (f *Fleet) clusterOf(name string) *cluster {
	c := f.described[name]
	if c == nil {
		c = &cluster{fleet: f, name: name, machines: map[string]*machine{}, nodeNames: map[string]*dated[string]{}}
		f.described[name] = c
	}
	return c
}

// addressOf returns the machine that a series was read from.
func (c *cluster) addressOf(ls labels) string {
	if key := c.fleet.keyOf(ls); key.instance != "" {
		return c.fleet.addressOf(key.instance)
	}
	return c.fleet.origin.Host
}

// nameNode notes that an address or a host name is a node's.
func (c *cluster) nameNode(alias, node string) {
	if alias == "" || node == "" {
		return
	}
	if known := c.nodeNames[alias]; known != nil {
		*known = dated[string]{node, c.fleet.now}
	} else {
		c.nodeNames[alias] = &dated[string]{node, c.fleet.now}
	}
}

func (c *cluster) nodeNamed(alias string) string {
	if known := c.nodeNames[alias]; known != nil {
		return known.value
	}
	return ""
}

// kubeletNode returns the node whose kubelet gave a series, and notes its other names.
// The prometheus chart adds no node label, but scrapes each node by its name.
func (c *cluster) kubeletNode(ls labels) string {
	address, hostname, node := c.addressOf(ls), clean(ls.Get("kubernetes_io_hostname")), clean(ls.Get("node"))
	if _, err := netip.ParseAddr(address); node == "" && (err != nil || hostname == "") {
		node = address
	} else if node == "" {
		node = hostname
	}
	for _, alias := range []string{address, hostname, node} {
		if alias != node || c.nodeNamed(alias) == "" || c.nodeNamed(alias) == node {
			c.nameNode(alias, node)
		}
	}
	return node
}

// forget drops what nothing has told of since a time, and reports whether that was everything.
func (c *cluster) forget(before int64) bool {
	maps.DeleteFunc(c.machines, func(_ string, m *machine) bool { return m.seen < before })
	maps.DeleteFunc(c.nodeNames, func(_ string, name *dated[string]) bool { return name.seen < before })
	return len(c.machines)+len(c.nodeNames) == 0
}
