// Package topology says who exists: which stations make up which system, and in what role.
// It is a pure function of the stations' names, their targets' labels and the config.
package topology

import (
	"cmp"
	"slices"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/config"
)

// A Node is one station as one source reports it.
type Node struct {
	collect.Station
	// Number is the caller's own, by which it knows the node again.
	Number int
	// Source names the stream of samples, and Labels are those of its target.
	Source string
	Labels map[string]string
	// Workload, Pod and Machine are the Workload, Pod and Node of the source's placement.
	Workload, Pod, Machine string
	// Gone is set if the source has ended.
	Gone bool
}

// A System is a group of stations that serve the same requests.
type System struct {
	// ID stays the same for as long as the system exists.
	ID   string
	Name string
	// Qualifier tells the system from another of the same name.
	Qualifier string
	// Workload is the one that all its replicas belong to, if there is one.
	Workload string
	// Jobs are the names that a workload may go by in place of Name. SharesJob is set if its job is another's too.
	Jobs      []string
	SharesJob bool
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
	// Foreign marks a station whose source is another system's, so that its failure is that system's to report.
	Foreign bool
	// ForPods marks requests that are counted for a whole workload, from outside its pods.
	ForPods bool
	// Counts marks a queue whose completions are the system's requests.
	Counts bool
	// Call is set for a station of that kind.
	Call *Call
}

// Form makes the configured systems, then one for each service, workload and host that is left.
// The order of the nodes decides that of the members.
func (r Rules) Form(nodes []*Node) []System {
	inv := newInventory(nodes)
	var drafts []*draft
	taken := map[service]bool{}
	for i := range r.systems {
		drafts = append(drafts, inv.expand(&r.systems[i], i, taken)...)
	}
	var inPods, queues []service
	podNames, forPods := map[[2]string]bool{}, map[workload]service{}
	if !r.perTarget {
		forPods = inv.countedForPods(taken)
	}
	for _, key := range inv.services {
		s := System{ID: "service\x00" + key.host + "\x00" + key.name, Name: cmp.Or(key.name, key.host, "system"), Qualifier: key.host}
		switch n := inv.requests[key][0]; {
		case taken[key]:
			continue
		case inv.isQueue(key):
			queues = append(queues, key)
			continue
		case n.inPod() && !r.perTarget:
			inPods = append(inPods, key)
			continue
		case n.inPod():
			s = podSystem(n, podNames)
		}
		d := newDraft(s)
		d.addService(&inv, key)
		drafts = append(drafts, d)
	}
	drafts = inv.addWorkloads(inv.addQueues(drafts, queues), inPods, forPods)
	used := map[*Node]bool{}
	for _, d := range drafts {
		for _, m := range d.Members {
			if !m.Foreign && !m.Node.inPod() {
				used[m.Node] = true
			}
		}
	}
	for _, host := range inv.hosts {
		if shared := inv.shared[host]; !used[shared[0]] && !shared[0].inPod() {
			d := newDraft(System{ID: "host\x00" + host, Name: cmp.Or(host, shared[0].Source)})
			d.add(shared, false)
			drafts = append(drafts, d)
		}
	}
	inv.resolveCalls(drafts)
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
	// first is its first station of requests.
	first *Node
}

func newDraft(s System) *draft {
	return &draft{System: s, has: map[*Node]bool{}, servedOn: map[string]bool{}}
}

// reserve makes room for so many services, each with some stations.
func (d *draft) reserve(services, stations int) {
	d.Members = make([]Member, 0, services*stations)
	d.has, d.servedOn = make(map[*Node]bool, services*stations), make(map[string]bool, services)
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
	if inv.isQueue(key) {
		for i := len(d.Members) - len(inv.requests[key]); i < len(d.Members); i++ {
			d.Members[i].Counts = true
		}
	}
	d.add(inv.stationsOf(key), false)
	n := inv.requests[key][0]
	if d.first == nil {
		d.first, d.Workload = n, n.Workload
	} else if d.Workload != n.Workload {
		d.Workload = ""
	}
	d.addMachine(inv, n.Machine)
}

// addMachine adds the CPUs of the machine that a replica runs on.
func (d *draft) addMachine(inv *inventory, machine string) {
	for _, cpu := range inv.cpus[machine] {
		if !d.has[cpu] {
			d.has[cpu], d.servedOn[cpu.Host] = true, true
			d.Members = append(d.Members, Member{Node: cpu, Foreign: true})
		}
	}
}

// finish names the stations: with the pod, or the host where the system has several, and the service where two share a name.
func (d *draft) finish() System {
	type nameOnHost struct{ host, name string }
	hosts, owner, ambiguous := make(map[string]bool, d.Services), make(map[nameOnHost]*Node, len(d.Members)), map[nameOnHost]bool{}
	podHosts, podsAlike := make(map[string]string, d.Services), false
	for _, m := range d.Members {
		n := m.Node
		if n.Kind == collect.Call || n.Kind == collect.Queue {
			continue
		}
		if n.Host != "" && !m.Foreign {
			hosts[n.Host] = true
		}
		key := nameOnHost{n.Host, n.Name}
		if first := owner[key]; first != nil && (first.Service != n.Service || n.inPod() && first.Kind != n.Kind) {
			ambiguous[key] = true
		}
		if owner[key] = n; n.inPod() {
			podsAlike = podsAlike || cmp.Or(podHosts[n.Pod], n.Host) != n.Host
			podHosts[n.Pod] = n.Host
		}
	}
	d.Replicated = d.Replicated || d.Entry != nil && d.Services > 0
	for i := range d.Members {
		m := &d.Members[i]
		n := m.Node
		if n.Kind == collect.Call || n.Kind == collect.Queue {
			continue
		}
		site, shares := n.Host, ambiguous[nameOnHost{n.Host, n.Name}]
		if n.inPod() && !podsAlike {
			site = n.Pod
		} else if node := n.Labels["node"]; m.Foreign && node != "" {
			site = node
		}
		m.Name, m.Replicated = n.Name, d.Replicated && !m.Tier && n.Host != "" && d.servedOn[n.Host]
		switch {
		case n.Kind == collect.Requests:
			if m.Name = cmp.Or(site, n.Service); shares && n.Host != "" {
				m.Name += "/" + n.Service
			}
			continue
		case !shares || n.Service == "" || n.isContainer():
		case n.inPod() && d.Services <= len(podHosts): // a pool that has a container's name
			m.Name = string(n.Kind) + ":" + m.Name
		default:
			m.Name = n.Service + "/" + m.Name
		}
		if n.Host != "" && (len(hosts) > 1 || m.Foreign || n.inPod() && d.Replicated) {
			m.Name = site + "/" + m.Name
		}
	}
	d.Members = slices.Clip(d.Members)
	return d.System
}
