// Package topology says who exists: which stations make up which system, and in what role.
// It is a pure function of the stations' names, their targets' labels and the config.
package topology

import (
	"cmp"
	"maps"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// A Node is one station as one source reports it.
type Node struct {
	collect.Station
	// Source names the stream of samples, and Labels are those of its target.
	Source string
	Labels map[string]string
}

// A System is a group of stations that serve the same requests.
type System struct {
	// ID stays the same for as long as the system exists.
	ID   string
	Name string
	// Qualifier tells the system from another of the same name.
	Qualifier string
	// Entry is the config that made the system, or nil.
	Entry *config.System
	// Services is the number of services whose requests it counts.
	Services int
	// Replicated is set where services may come and go as replicas of each other.
	Replicated bool
	Members    []Member
}

// A Member is a station's place in a system.
type Member struct {
	Node *Node
	// Name is unique in the system. For requests it names the replica.
	Name string
	// Tier marks a station that config adds to the system, and that all its replicas use.
	Tier bool
	// Replicated marks a station that has a counterpart of the same kind and own name in each replica.
	Replicated bool
}

// Form makes the configured systems, then one for each service left, then one for each host left.
// The order of the nodes decides that of the members.
func (r Rules) Form(nodes []*Node) []System {
	inv := newInventory(nodes)
	var drafts []*draft
	taken := map[service]bool{}
	for i := range r.systems {
		drafts = append(drafts, inv.expand(&r.systems[i], i, taken)...)
	}
	for _, key := range inv.services {
		if !taken[key] {
			d := newDraft(System{ID: "service\x00" + key.host + "\x00" + key.name, Name: cmp.Or(key.name, key.host, "system"), Qualifier: key.host})
			d.addService(&inv, key)
			drafts = append(drafts, d)
		}
	}
	used := map[*Node]bool{}
	for _, d := range drafts {
		maps.Copy(used, d.has)
	}
	for _, host := range inv.hosts {
		if shared := inv.shared[host]; !used[shared[0]] {
			d := newDraft(System{ID: "host\x00" + host, Name: cmp.Or(host, shared[0].Source)})
			d.add(shared, false)
			drafts = append(drafts, d)
		}
	}
	systems := make([]System, len(drafts))
	for i, d := range drafts {
		systems[i] = d.finish()
	}
	return systems
}

// A draft is a system being put together.
type draft struct {
	System
	has map[*Node]bool
	// servedOn holds the hosts on which its requests are counted.
	servedOn map[string]bool
}

func newDraft(s System) *draft {
	return &draft{System: s, has: map[*Node]bool{}, servedOn: map[string]bool{}}
}

func (d *draft) add(nodes []*Node, tier bool) {
	for _, n := range nodes {
		if !d.has[n] {
			d.has[n] = true
			d.Members = append(d.Members, Member{Node: n, Tier: tier})
		}
	}
}

func (d *draft) addService(inv *inventory, key service) {
	d.Services++
	d.servedOn[key.host] = true
	d.add(inv.requests[key], false)
	d.add(inv.stationsOf(key), false)
}

// finish names the stations: with the host where the system has several, and the service where two share a name.
func (d *draft) finish() System {
	type nameOnHost struct{ host, name string }
	hosts, owner, ambiguous := map[string]bool{}, map[nameOnHost]string{}, map[nameOnHost]bool{}
	for _, m := range d.Members {
		if m.Node.Host != "" {
			hosts[m.Node.Host] = true
		}
		key := nameOnHost{m.Node.Host, m.Node.Name}
		if first, ok := owner[key]; ok && first != m.Node.Service {
			ambiguous[key] = true
		}
		owner[key] = m.Node.Service
	}
	d.Replicated = d.Entry != nil && d.Services > 0
	for i := range d.Members {
		m := &d.Members[i]
		n := m.Node
		shares := ambiguous[nameOnHost{n.Host, n.Name}]
		m.Name, m.Replicated = n.Name, d.Replicated && !m.Tier && n.Host != "" && d.servedOn[n.Host]
		switch n.Kind {
		case collect.Requests:
			if m.Name = cmp.Or(n.Host, n.Service); shares && n.Host != "" {
				m.Name += "/" + n.Service
			}
		case collect.Call:
		default:
			if shares && n.Service != "" {
				m.Name = n.Service + "/" + m.Name
			}
			if len(hosts) > 1 && n.Host != "" {
				m.Name = n.Host + "/" + m.Name
			}
		}
	}
	d.Members = slices.Clip(d.Members)
	return d.System
}
