package kubernetes

import (
	"cmp"
	"strings"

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

	"kube_pod_container_resource_limits":                  describeCPU(cpuLimit, false),
	"kube_pod_container_resource_limits_cpu_cores":        describeCPU(cpuLimit, false),
	"kube_pod_init_container_resource_limits":             describeCPU(cpuLimit, true),
	"kube_pod_init_container_resource_limits_cpu_cores":   describeCPU(cpuLimit, true),
	"k8s_container_cpu_limit":                             describeCPU(cpuLimit, false),
	"kube_pod_container_resource_requests":                describeCPU(cpuRequest, false),
	"kube_pod_container_resource_requests_cpu_cores":      describeCPU(cpuRequest, false),
	"kube_pod_init_container_resource_requests":           describeCPU(cpuRequest, true),
	"kube_pod_init_container_resource_requests_cpu_cores": describeCPU(cpuRequest, true),
	"k8s_container_cpu_request":                           describeCPU(cpuRequest, false),
	"container_spec_cpu_shares":                           describeShares,

	"kube_node_info":               describeNode,
	"kube_node_spec_unschedulable": describeDrain,
	"kube_node_spec_taint":         describeDrain,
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
	set, workload := Object{own(ls, "namespace"), own(ls, "replicaset")}, own(ls, "owner_name")
	if ls.Get("owner_is_controller") == "false" {
		return nil
	}
	if workload == "" || workload == none {
		workload = set.Name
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

func cpuLimit(c *Container) *amount   { return &c.limit }
func cpuRequest(c *Container) *amount { return &c.request }

func describeCPU(field func(*Container) *amount, isInit bool) describer {
	return func(c *Cluster, ls labels) func(float64) {
		name, ok := describedPod(ls)
		if resource := ls.Get("resource"); !ok || resource != "" && resource != "cpu" {
			return nil
		}
		within := cmp.Or(own(ls, "container"), label.Clean(ls.Get("k8s_container_name")))
		known := c.Pod(name).Container(within)
		known.isInit, field(known).promised = isInit, true
		return func(cores float64) {
			known := c.listed(name).Container(within)
			known.isInit, *field(known) = isInit, amount{cores: cores, at: c.now()}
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

func describeNode(c *Cluster, ls labels) func(float64) {
	node, ip := own(ls, "node"), own(ls, "internal_ip")
	return func(float64) { c.nameNode(ip, node) }
}

// drainTaints end the keys with which Kubernetes, the cluster autoscaler, Karpenter and the clouds mark a node that is to go.
var drainTaints = []string{"/unschedulable", "ToBeDeletedByClusterAutoscaler", "karpenter.sh/disrupted", "karpenter.sh/disruption", "/shutdown", "/impending-node-termination", "/spot-itn"}

func describeDrain(c *Cluster, ls labels) func(float64) {
	node, key := own(ls, "node"), ls.Get("key")
	drains := key == ""
	for _, taint := range drainTaints {
		drains = drains || strings.HasSuffix(key, taint)
	}
	if !drains {
		return nil
	}
	return func(value float64) {
		if value > 0 {
			c.drained.put(node, true, c.now())
		}
	}
}
