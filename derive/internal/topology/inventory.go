package topology

import (
	"maps"
	"slices"

	"github.com/oplawd/oplawd/collect"
)

// A service is where requests are counted.
type service struct{ host, name string }

func (n *Node) service() service { return service{n.Host, n.Service} }

// An inventory indexes the stations of all sources.
type inventory struct {
	all      []*Node
	services []service
	// requests are a service's stations of that kind, or else the queues that a broker reports for it.
	requests map[service][]*Node
	// owned are the stations of a service, and shared those of a host.
	owned  map[service][]*Node
	shared map[string][]*Node
	hosts  []string
	// cpus are those of each host.
	cpus map[string][]*Node
	// reportedByOthers are the calls that the callee or a collector reports, which name the caller as their Service.
	reportedByOthers []*Node
}

func newInventory(nodes []*Node) inventory {
	services := 0
	for _, n := range nodes {
		if n.Kind == collect.Requests {
			services++
		}
	}
	inv := inventory{
		all: nodes, services: make([]service, 0, services), requests: make(map[service][]*Node, services), owned: make(map[service][]*Node, services),
		shared: map[string][]*Node{}, cpus: map[string][]*Node{},
	}
	countedBy := make(map[string]service, services)
	for _, n := range nodes {
		if n.Kind != collect.Requests {
			continue
		}
		key := n.service()
		if inv.requests[key] == nil {
			inv.services = append(inv.services, key)
		}
		inv.requests[key], countedBy[n.Source] = append(inv.requests[key], n), key
	}
	for _, n := range nodes {
		key := n.service()
		if table, ok := countedBy[n.Source]; ok && key == (service{}) {
			key = table // the rows of a table belong to its own requests
		}
		switch {
		case n.Kind == collect.Requests:
		case n.Kind == collect.Queue && (inv.requests[key] == nil || inv.isQueue(key)):
			if inv.requests[key] == nil {
				inv.services = append(inv.services, key)
			}
			inv.requests[key] = append(inv.requests[key], n)
		case inv.requests[key] != nil && (key.name != "" || key.host == ""):
			inv.owned[key] = append(inv.owned[key], n)
		case n.Kind != collect.Call: // a call means nothing without the caller's own requests
			inv.shared[key.host] = append(inv.shared[key.host], n)
		case key.host == "" && key.name != "":
			inv.reportedByOthers = append(inv.reportedByOthers, n)
		}
		if n.Kind == collect.CPU && n.Host != "" && n.Name == "cpu" {
			inv.cpus[n.Host] = append(inv.cpus[n.Host], n)
		}
	}
	inv.hosts = slices.Sorted(maps.Keys(inv.shared))
	return inv
}

// stationsOf returns what a service's requests use. An empty host stands for every host.
func (inv *inventory) stationsOf(key service) []*Node {
	if inv.isQueue(key) {
		return nil // its host is the broker's name
	}
	if key.host != "" {
		return slices.Concat(inv.shared[key.host], inv.shared[""], inv.owned[key])
	}
	nodes := slices.Clone(inv.owned[key])
	for _, host := range inv.hosts {
		nodes = append(nodes, inv.shared[host]...)
	}
	return nodes
}
