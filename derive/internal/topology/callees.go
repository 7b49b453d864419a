package topology

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/oplawd/oplawd/collect"
)

// An index finds systems by one of their names. A name that two have finds none.
type index[K comparable] map[K]*draft

func (x index[K]) add(key K, d *draft) {
	if first, ok := x[key]; ok && first != d {
		d = nil
	}
	x[key] = d
}

// A scoped name is one within a namespace of a cluster.
type scoped struct{ cluster, namespace, name string }

// A listener is a service outside Kubernetes, with the port at which it is scraped.
type listener struct {
	system    *draft
	port, job string
	// inDomain is set if its host is known with a domain.
	inDomain bool
}

// A directory resolves the names by which systems call each other.
type directory struct {
	// workloads, services and pods are by their names in Kubernetes, and podIPs by cluster and address.
	workloads, services, pods, podIPs index[scoped]
	clusters                          []string
	// listeners are by host.
	listeners map[string][]listener
	// jobs has the names of systems outside Kubernetes, and traced those that tracing may give to any system.
	jobs, traced index[string]
}

func newDirectory(drafts []*draft) *directory {
	services := 0
	for _, d := range drafts {
		services += d.Services
	}
	dir := &directory{
		workloads: index[scoped]{}, services: index[scoped]{}, pods: make(index[scoped], services), podIPs: make(index[scoped], services),
		listeners: map[string][]listener{}, jobs: index[string]{}, traced: index[string]{},
	}
	for _, d := range drafts {
		for _, m := range d.Members {
			switch n := m.Node; {
			case m.Tier, m.ForPods:
			case n.inPod() && (n.Kind == collect.Requests || d.Workload != "" && n.Kind != collect.Call):
				dir.addPod(n, d)
			case n.Kind == collect.Requests:
				dir.addListener(n, d)
			}
		}
	}
	return dir
}

func (dir *directory) addPod(n *Node, d *draft) {
	cluster := n.workload().cluster
	namespace, name, _ := strings.Cut(n.Workload, "/")
	if !slices.Contains(dir.clusters, cluster) {
		dir.clusters = append(dir.clusters, cluster)
	}
	dir.workloads.add(scoped{cluster, namespace, name}, d)
	dir.pods.add(scoped{cluster, namespace, n.Pod}, d)
	if dir.traced.add(name, d); n.isContainer() {
		return
	}
	if service := n.Labels["service"]; service != "" {
		dir.services.add(scoped{cluster, namespace, service}, d)
	}
	if address, _ := Address(n.Labels); !n.Gone && address != n.Machine { // a pod on its node's network has no address of its own
		dir.podIPs.add(scoped{cluster: cluster, name: address}, d)
	}
	dir.addTraced(n, d)
}

func (dir *directory) addListener(n *Node, d *draft) {
	address, port := Address(n.Labels)
	job := cmp.Or(n.ownJob(), n.Service)
	for _, host := range slices.Compact([]string{strings.ToLower(n.Host), strings.ToLower(address)}) {
		if host == "" || host != strings.ToLower(n.Host) && isLoopback(host) {
			continue
		}
		short, _, inDomain := strings.Cut(host, ".")
		l := listener{d, port, strings.ToLower(job), inDomain}
		if dir.listeners[host] = append(dir.listeners[host], l); inDomain && !isIP(host) {
			dir.listeners[short] = append(dir.listeners[short], l)
		}
	}
	for _, name := range []string{job, n.Service, d.Name} {
		dir.jobs.add(strings.ToLower(name), d)
		dir.traced.add(strings.ToLower(name), d)
	}
	dir.addTraced(n, d)
}

// addTraced adds a target's service.name, which OpenTelemetry also puts at the end of its job.
func (dir *directory) addTraced(n *Node, d *draft) {
	job := n.ownJob()
	for _, name := range []string{job, job[strings.LastIndexByte(job, '/')+1:], n.Labels["service_name"]} {
		dir.traced.add(strings.ToLower(name), d)
	}
}

// find returns the system that a name means to a caller, or nil. The caller is known by one of its stations.
// traced says that the name may be a service's name in a trace, which holds in any namespace.
func (dir *directory) find(name string, from *Node, traced bool) *draft {
	var scope scoped
	if from.Workload != "" {
		scope.namespace, _, _ = strings.Cut(from.Workload, "/")
	}
	if from.inPod() {
		scope.cluster = from.workload().cluster
	} else if scope.cluster = from.Labels["cluster"]; len(dir.clusters) == 1 {
		scope.cluster = dir.clusters[0]
	}
	name = strings.ToLower(name)
	if namespace, rest, ok := strings.Cut(name, "/"); ok && !strings.Contains(name, "://") {
		if d, ok := dir.workloads[scoped{scope.cluster, namespace, rest}]; ok {
			return d
		}
		return cmp.Or(dir.services[scoped{scope.cluster, namespace, rest}], dir.traced[name])
	}
	host, port := splitAddress(name)
	switch host = strings.TrimSuffix(host, "."); {
	case host == "", isLoopback(host) && (from.inPod() || from.Host == ""):
		return nil // within a pod, that is another of the caller's own containers
	case isLoopback(host):
		return dir.onHost(strings.ToLower(from.Host), port, false)
	}
	if d, known := dir.inCluster(host, scope); known {
		return d
	}
	short, _, qualified := strings.Cut(host, ".")
	// In a pod, a bare name is far likelier to be a Service that nobody measures than a machine.
	if d := dir.onHost(host, port, qualified || scope.namespace == ""); d != nil {
		return d
	}
	switch {
	case traced && port == "":
		return dir.traced[host]
	case qualified && !isIP(host):
		return dir.listening(short, func(l listener) bool { return !l.inDomain && port != "" && l.port == port })
	case !qualified && scope.namespace == "":
		return dir.jobs[host]
	}
	return nil
}

// inCluster resolves a host as a cluster's DNS would. known is set if the name is the cluster's, whether or not it means one system.
func (dir *directory) inCluster(host string, scope scoped) (d *draft, known bool) {
	if isIP(host) {
		d, known = dir.podIPs[scoped{cluster: scope.cluster, name: host}]
		return d, known
	}
	parts := strings.Split(host, ".")
	if len(parts) > 2 && parts[2] == "pod" {
		return dir.podIPs[scoped{cluster: scope.cluster, name: strings.ReplaceAll(parts[0], "-", ".")}], true
	}
	end := slices.Index(parts, "svc")
	if end == 2 || end == 3 {
		parts, known = parts[:end], true
	} else if scope.namespace == "" {
		return nil, false
	}
	in := func(namespace, name string) scoped { return scoped{scope.cluster, namespace, name} }
	var service, pod scoped
	switch len(parts) {
	case 1:
		service = in(scope.namespace, parts[0])
	case 2: // service.namespace, or pod.service in the caller's own
		if service = in(parts[1], parts[0]); !known && strings.HasPrefix(parts[1], strings.TrimRight(parts[0], "-0123456789")) {
			pod = in(scope.namespace, parts[0])
		}
	case 3:
		service, pod = in(parts[2], parts[1]), in(parts[2], parts[0])
	default:
		return nil, false
	}
	if d := dir.pods[pod]; d != nil {
		return d, true
	}
	if d, ok := dir.services[service]; ok {
		return d, true
	}
	d, ok := dir.workloads[service] // a Service that is not scraped is taken to lead to the workload of its name
	return d, known || ok
}

// An exporter stands for a server that listens on another port.
type exporter struct{ port, job string }

// exporters are by the server's usual port.
var exporters = map[string]exporter{
	"6379": {"9121", "redis"}, "5432": {"9187", "postgres"}, "6432": {"9127", "pgbouncer"}, "3306": {"9104", "mysql"},
	"11211": {"9150", "memcached"}, "27017": {"9216", "mongo"}, "80": {"9113", "nginx"}, "443": {"9113", "nginx"},
}

// onHost returns the service that listens at a port. With none given, byName allows the host's only one.
func (dir *directory) onHost(host, port string, byName bool) *draft {
	if port == "" {
		return dir.listening(host, func(listener) bool { return byName })
	}
	e, usual := exporters[port]
	return cmp.Or(
		dir.listening(host, func(l listener) bool { return l.port == port }),
		dir.listening(host, func(l listener) bool { return usual && (l.port == e.port || strings.Contains(l.job, e.job)) }),
		dir.listening(host, func(l listener) bool { return byName && l.job == host }),
	)
}

// listening returns the one system on a host that fits, or nil.
func (dir *directory) listening(host string, fits func(listener) bool) (found *draft) {
	for _, l := range dir.listeners[host] {
		if fits(l) && l.system != found {
			if found != nil {
				return nil
			}
			found = l.system
		}
	}
	return found
}

func isIP(host string) bool {
	if host == "" || host[0] > '9' && !strings.Contains(host, ":") {
		return false
	}
	_, err := netip.ParseAddr(host)
	return err == nil
}

func isLoopback(host string) bool {
	return host == "localhost" || isIP(host) && (netip.MustParseAddr(host).IsLoopback() || netip.MustParseAddr(host).IsUnspecified())
}
