package kubernetes

import (
	"cmp"

	"github.com/oplawd/oplawd/internal/label"
)

// stateDescribers read kube-state-metrics, and OpenTelemetry's counterparts of its series.
//
// What the labels alone say is taken when the series is looked up, if nothing is known yet, so that a pod is
// placed from its first sample. It is taken again with each value, since a StatefulSet reuses its pods' names.
var stateDescribers = map[string]describer{
	"kube_pod_info":               describePod,
	"kube_pod_owner":              describeOwner,
	"kube_pod_status_phase":       describePhase,
	"kube_pod_deletion_timestamp": describeDeletion,
	"kube_replicaset_owner":       describeReplicaSet,
	"target_info":                 describeResource,

	"kube_pod_container_resource_limits":                  describeAmount(limits, false),
	"kube_pod_container_resource_limits_cpu_cores":        describeAmount(limits, false),
	"kube_pod_init_container_resource_limits":             describeAmount(limits, true),
	"kube_pod_init_container_resource_limits_cpu_cores":   describeAmount(limits, true),
	"k8s_container_cpu_limit":                             describeAmount(limits, false),
	"kube_pod_container_resource_requests":                describeAmount(requests, false),
	"kube_pod_container_resource_requests_cpu_cores":      describeAmount(requests, false),
	"kube_pod_init_container_resource_requests":           describeAmount(requests, true),
	"kube_pod_init_container_resource_requests_cpu_cores": describeAmount(requests, true),
	"k8s_container_cpu_request":                           describeAmount(requests, false),
	"container_spec_cpu_shares":                           describeShares,

	"kube_pod_container_status_restarts_total":              describeRestarts,
	"kube_pod_init_container_status_restarts_total":         describeRestarts,
	"kube_pod_container_status_last_terminated_reason":      describeLastEnd,
	"kube_pod_init_container_status_last_terminated_reason": describeLastEnd,

	"kube_node_info":               describeNode,
	"kube_node_spec_unschedulable": describeDrain,
	"kube_node_spec_taint":         describeDrain,
	"kube_node_status_allocatable": describeAllocatable,
	"kube_node_labels":             describeZone,
}

// own returns one of kube-state-metrics's own labels, which a scrape that does not honour them renames.
func own(ls labels, name string) string { return label.Clean(ls.First("exported_"+name, name)) }

// describedPod returns the pod that a description is about.
func describedPod(ls labels) (Object, bool) {
	o := Object{own(ls, "namespace"), own(ls, "pod")}
	if o.Name == "" {
		o = PodOf(ls)
	}
	return o, o.Namespace != "" && o.Name != ""
}

func describePod(c *Cluster, ls labels) func(float64) {
	name, ok := describedPod(ls)
	if !ok {
		return nil
	}
	node, hostIP, ip := own(ls, "node"), own(ls, "host_ip"), own(ls, "pod_ip")
	creator := owner{own(ls, "created_by_kind"), own(ls, "created_by_name")}
	if ip == hostIP || ls.Get("host_network") == "true" {
		ip = ""
	}
	take := func(p *Pod) {
		p.setOwner(creator)
		if hostIP != "" {
			p.listedNode = c.nameNode(hostIP, node)
		} else if p.labelledNode == "" { // on the prometheus chart, a pod that has no node yet is given kube-state-metrics's
			p.labelledNode = node
		}
	}
	if p := c.Pod(name); p.listedNode == "" {
		take(p)
	}
	if ip != "" {
		c.podAt.offer(ip, name, c.now())
	}
	return func(float64) {
		p := c.listed(name)
		take(p)
		// A pod that has finished is still listed with the address that another has been given since.
		if holder := c.pods[c.podAt.get(ip)]; ip != "" && !p.finished &&
			(holder == nil || holder == p || holder.finished || holder.firstListed < p.firstListed || holder.listedAt < c.now()-DescribedWithin) {
			c.podAt.put(ip, name, c.now())
		}
	}
}

func describeOwner(c *Cluster, ls labels) func(float64) {
	name, ok := describedPod(ls)
	if !ok || ls.Get("owner_is_controller") == "false" {
		return nil
	}
	o := owner{own(ls, "owner_kind"), own(ls, "owner_name")}
	if p := c.Pod(name); p.owner == (owner{}) {
		p.setOwner(o)
	}
	return func(float64) { c.listed(name).setOwner(o) }
}

func describeReplicaSet(c *Cluster, ls labels) func(float64) {
	set, workload := Object{own(ls, "namespace"), own(ls, "replicaset")}, owner{own(ls, "owner_kind"), own(ls, "owner_name")}
	if ls.Get("owner_is_controller") == "false" {
		return nil
	}
	if workload.name == "" || workload.name == none {
		workload = owner{"ReplicaSet", set.Name}
	}
	c.setOwners.offer(set, workload, c.now())
	return func(float64) { c.setOwners.put(set, workload, c.now()) }
}

func describePhase(c *Cluster, ls labels) func(float64) {
	name, ok := describedPod(ls)
	phase := label.Clean(ls.Get("phase"))
	if !ok || phase == "Unknown" {
		return nil
	}
	c.Pod(name).hasPhase = true
	return func(value float64) {
		if value != 1 {
			return
		}
		p := c.listed(name)
		if !p.pending {
			p.pendingSince = c.now()
		}
		p.hasPhase, p.pending, p.finished = true, phase == "Pending", phase == "Succeeded" || phase == "Failed"
		if phase == "Running" {
			p.runningAt = c.now()
		} else {
			p.stoppedAt = c.now()
		}
	}
}

func describeDeletion(c *Cluster, ls labels) func(float64) {
	name, ok := describedPod(ls)
	if !ok {
		return nil
	}
	return func(when float64) {
		if when > 0 {
			c.Pod(name).stoppedAt = c.now()
		}
	}
}

// These find a container's amounts by the resource label, which the series that are only about CPUs lack.
var (
	limits = map[string]func(*Container) *amount{
		"cpu": func(c *Container) *amount { return &c.limit }, "memory": func(c *Container) *amount { return &c.memoryLimit },
	}
	requests = map[string]func(*Container) *amount{
		"cpu": func(c *Container) *amount { return &c.request }, "memory": func(c *Container) *amount { return &c.memoryRequest },
	}
)

func describeAmount(fields map[string]func(*Container) *amount, isInit bool) describer {
	return func(c *Cluster, ls labels) func(float64) {
		name, ok := describedPod(ls)
		field := fields[cmp.Or(ls.Get("resource"), "cpu")]
		if !ok || field == nil {
			return nil
		}
		within := cmp.Or(own(ls, "container"), label.Clean(ls.Get("k8s_container_name")))
		known := c.Pod(name).Container(within)
		known.isInit, field(known).promised = isInit, true
		return func(value float64) {
			known := c.listed(name).Container(within)
			known.isInit, *field(known) = isInit, amount{value: value, at: c.now()}
		}
	}
}

// describeShares reads a request back from the weight that the kubelet gives it.
func describeShares(c *Cluster, ls labels) func(float64) {
	const perCPU, noRequest = 1024, 2
	name, within := PodOf(ls), label.Clean(ls.First(podContainerLabels...))
	if name.Name == "" || within == "" || within == "POD" {
		return nil
	}
	return func(shares float64) {
		if shares > noRequest {
			c.Pod(name).Container(within).shares = shares / perCPU
		}
	}
}

// describeResource reads the attributes that Prometheus keeps apart from the series of an OpenTelemetry resource.
func describeResource(c *Cluster, ls labels) func(float64) {
	name, key := Object{label.Clean(ls.Get("k8s_namespace_name")), label.Clean(ls.Get("k8s_pod_name"))}, c.all.locator.Target(ls)
	if name.Namespace == "" || name.Name == "" {
		return nil
	}
	key.Cluster = c.name
	c.Pod(name).LearnLabels(ls)
	c.podBehind.offer(key, name, c.now())
	return func(float64) { c.podBehind.put(key, c.Pod(name).Object, c.now()) }
}
