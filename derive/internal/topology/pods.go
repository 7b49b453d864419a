package topology

import (
	"cmp"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
	"github.com/oplawd/oplawd/internal/lazyregexp"
)

// A workload is what pods are replicas of. service is set for requests that config gave a name of their own.
type workload struct{ cluster, name, service string }

// inPod reports whether a station is a pod's. A pod's page may also tell of others' calls, which have no Host.
func (n *Node) inPod() bool { return n.Workload != "" && n.Host != "" }

// isContainer reports whether a station is a container's. Its labels are mostly a kubelet's, not the pod's.
func (n *Node) isContainer() bool { return n.inPod() && n.Kind == collect.CPUQuota }

// workload returns that of a pod's station, whose Host is "namespace/pod" after its cluster's name, if it has one.
func (n *Node) workload() workload {
	namespace, name, _ := strings.Cut(n.Workload, "/")
	cluster := strings.TrimSuffix(strings.TrimSuffix(strings.TrimSuffix(strings.TrimSuffix(n.Host, n.Pod), "/"), namespace), "/")
	w := workload{cluster: cluster, name: n.Workload}
	if n.Kind == collect.Requests && n.Service != name {
		w.service = n.Service
	}
	return w
}

// job returns the name that a pod's target has as a system of its own.
func (n *Node) job() string {
	return cmp.Or(n.workload().service, n.ownJob(), n.Labels["instance"], n.Service)
}

// ownJob returns the job of a station's target, or of the program behind it if that is a collector.
func (n *Node) ownJob() string { return cmp.Or(n.Labels["exported_job"], n.Labels["job"]) }

// Address returns the host and port at which a target with these labels is scraped.
func Address(labels map[string]string) (host, port string) { return splitAddress(labels["instance"]) }

// splitAddress takes apart host:port, a bare host, or a URL.
func splitAddress(address string) (host, port string) {
	if _, rest, ok := strings.Cut(address, "://"); ok {
		address, _, _ = strings.Cut(rest, "/")
	}
	// The colons of an IPv6 address are in brackets if a port follows.
	if i := strings.LastIndexByte(address, ':'); i >= 0 && (i == strings.IndexByte(address, ':') || address[i-1] == ']') {
		address, port = address[:i], address[i+1:]
	}
	return strings.Trim(address, "[]"), port
}

var commonJob = lazyregexp.New(`^kubernetes-(pods|service-endpoints)|envoy-stats|(^|/)(linkerd-proxy|istio-proxy|istio-mesh|istio-sidecars?)$`)

// IsCommonJob reports whether a job is one that a chart or a mesh gives to any pod, so that it is no workload's own.
func IsCommonJob(job string) bool { return commonJob.MatchString(job) }

// countedForPods takes the services that are named for a workload whose pods count no requests, as a waypoint's and a collector's are.
func (inv *inventory) countedForPods(taken map[service]bool) map[workload]service {
	found := map[workload]service{}
	if !slices.ContainsFunc(inv.services, func(key service) bool { return key.host == key.name && strings.Contains(key.name, "/") }) {
		return found
	}
	for _, host := range inv.hosts {
		if n := inv.shared[host][0]; n.inPod() {
			w := n.workload()
			name := strings.TrimPrefix(w.cluster+"/"+w.name, "/")
			if key := (service{name, name}); inv.requests[key] != nil && !taken[key] && !inv.isQueue(key) {
				found[w] = key
			}
		}
	}
	for _, key := range inv.services {
		if n := inv.requests[key][0]; n.inPod() {
			delete(found, n.workload())
		}
	}
	for _, key := range found {
		taken[key] = true
	}
	return found
}

// addWorkloads makes a system of each workload, from the services and the pods that nothing has taken.
func (inv *inventory) addWorkloads(drafts []*draft, services []service, forPods map[workload]service) []*draft {
	byKey := map[workload]*draft{}
	draftFor := func(w workload) *draft {
		if byKey[w] == nil {
			byKey[w] = newDraft(System{
				ID: "workload\x00" + w.cluster + "\x00" + w.name + "\x00" + w.service, Name: w.name, Qualifier: w.cluster,
				Workload: w.name, Replicated: true,
			})
			if w.service != "" {
				byKey[w].Name += "/" + w.service
			}
			drafts = append(drafts, byKey[w])
		}
		return byKey[w]
	}
	// A pod that counts no requests yet belongs with those that do, wherever config has put them.
	used, placed := map[*Node]bool{}, map[workload]bool{}
	for _, d := range drafts {
		for _, m := range d.Members {
			if used[m.Node] = true; m.Node.inPod() && m.Node.Kind == collect.Requests {
				placed[m.Node.workload()] = true
			}
		}
	}
	replicas := map[workload]int{}
	for _, key := range services {
		replicas[inv.requests[key][0].workload()]++
	}
	for _, key := range services {
		first := inv.requests[key][0]
		d := draftFor(first.workload())
		if d.Services == 0 {
			d.reserve(replicas[first.workload()], len(inv.requests[key])+len(inv.owned[key])+len(inv.shared[key.host])+len(inv.cpus[first.Machine]))
		}
		d.addService(inv, key)
		if shared := inv.shared[key.host]; len(shared) > 0 {
			used[shared[0]] = true
		}
	}
	for _, host := range inv.hosts {
		if first := inv.shared[host][0]; first.inPod() && !used[first] && (byKey[first.workload()] != nil || !placed[first.workload()]) {
			d := draftFor(first.workload())
			d.servedOn[host] = true
			d.add(inv.shared[host], false)
			if key, ok := forPods[first.workload()]; ok {
				if d.Services++; d.Services == 1 {
					for _, n := range inv.requests[key] {
						d.has[n], d.Members = true, append(d.Members, Member{Node: n, ForPods: true})
					}
				}
				d.addMachine(inv, first.Machine)
			}
		}
	}
	inv.findJobs(byKey)
	return drafts
}

// findJobs gives each workload the jobs that count its requests and are its alone.
func (inv *inventory) findJobs(drafts map[workload]*draft) {
	type user struct{ cluster, name string }
	users, shared := map[string]user{}, map[string]bool{}
	for _, n := range inv.all {
		if !n.inPod() || n.isContainer() {
			continue
		}
		w := n.workload()
		job, u := cmp.Or(w.service, n.ownJob()), user{w.cluster, w.name}
		if first, ok := users[job]; !ok {
			users[job] = u
		} else if first != u {
			shared[job] = true
		}
	}
	common := map[string]bool{}
	for job := range users {
		common[job] = job == "" || IsCommonJob(job)
	}
	for w, d := range drafts {
		for _, m := range d.Members {
			switch job := cmp.Or(w.service, m.Node.ownJob()); {
			case m.Node.Kind != collect.Requests || m.ForPods || common[job]:
			case shared[job]:
				d.SharesJob = true
			case !slices.Contains(d.Jobs, job):
				d.Jobs = append(d.Jobs, job)
			}
		}
		slices.Sort(d.Jobs)
		d.SharesJob = d.SharesJob && len(d.Jobs) == 0
	}
}

// podSystem returns the system of one pod, named as its target is.
func podSystem(n *Node, taken map[[2]string]bool) System {
	s := System{ID: "pod\x00" + n.Host + "\x00" + n.Service, Name: n.job()}
	if s.Qualifier, _ = Address(n.Labels); taken[[2]string{s.Name, s.Qualifier}] || s.Qualifier == "" {
		s.Qualifier = n.Host // it was given the address that another had
	}
	taken[[2]string{s.Name, s.Qualifier}] = true
	return s
}
