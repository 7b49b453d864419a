//go:build linux

package main

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// A request takes clusterDemand seconds of a pod's one CPU.
	clusterDemand = 0.010
	// In each namespace, workload i calls 2i+1 and 2i+2 once a request.
	workloadsPerNamespace = 10
	podsPerClusterNode    = 40
	cpusPerNode           = 32
)

// A cluster has workloads that call each other, with the series and labels that kube-prometheus-stack would store.
type cluster struct {
	workloads, replicas int
	from                time.Time
	scrapes             int
	// generation numbers the clusters that follow one another with the same workloads, on other pods and nodes.
	generation int
	// passing marks one that runs beside another, in namespaces of its own.
	passing bool
	// buckets gives the timers of requests client_golang's usual ones.
	buckets bool

	out    *remoteWriter
	random *rand.Rand
}

type labels = map[string]string

func with(base labels, pairs ...string) labels {
	all := maps.Clone(base)
	for i := 0; i < len(pairs); i += 2 {
		all[pairs[i]] = pairs[i+1]
	}
	return all
}

// A scraped target has its own labels, and its own moment in each interval.
type scraped struct {
	*cluster
	labels labels
	offset time.Duration
}

func (c *cluster) target(own labels) scraped {
	t := scraped{c, own, time.Duration(c.random.Int64N(int64(podScrapeInterval)))}
	t.gauge("up", 1)
	return t
}

func (t scraped) gauge(name string, value float64, pairs ...string) {
	t.out.add(name, with(t.labels, pairs...), t.from.Add(t.offset), slices.Repeat([]float64{value}, t.scrapes))
}

// counter grows by perSecond, and by perRequest for each of the requests that were served in each interval.
func (t scraped) counter(name string, perSecond, perRequest float64, served []float64, pairs ...string) {
	values, done := make([]float64, t.scrapes), 0.0
	part := t.offset.Seconds() / podScrapeInterval.Seconds()
	for i := range values {
		seconds := (float64(i) + part) * podScrapeInterval.Seconds()
		values[i], done = perSecond*seconds+perRequest*(done+math.Round(part*served[i])), done+served[i]
	}
	t.out.add(name, with(t.labels, pairs...), t.from.Add(t.offset), values)
}

// suffix spells a number as Kubernetes spells the random parts of names.
func suffix(n, length int) string {
	const alphabet = "bcdfghjklmnpqrstvwxz2456789"
	const scatter = 7_368_787 // a prime, so that no two numbers come out the same
	text, n := make([]byte, length), n*scatter
	for i := range text {
		text[i], n = alphabet[n%len(alphabet)], n/len(alphabet)
	}
	return string(text)
}

type clusterNode struct {
	name, ip string
	kubelet  scraped
	served   []float64
}

func (c *cluster) write(out *remoteWriter) {
	c.out, c.random = out, rand.New(rand.NewPCG(1, 2+uint64(c.generation)))
	state := c.target(labels{"job": "kube-state-metrics", "instance": fmt.Sprintf("10.255.%d.%d:8080", c.generation/250, 1+c.generation%250), "endpoint": "http", "service": "kube-state-metrics"})
	pods := c.workloads * c.replicas
	nodes := make([]clusterNode, (pods+podsPerClusterNode-1)/podsPerClusterNode)
	for i := range nodes {
		number := c.generation*len(nodes) + i
		name, ip := fmt.Sprint("node-", number), fmt.Sprintf("10.254.%d.%d", number/250, 1+number%250)
		kubelet := labels{"job": "kubelet", "instance": ip + ":10250", "node": name, "metrics_path": "/metrics/cadvisor", "endpoint": "https-metrics", "service": "monitoring-kubelet"}
		nodes[i] = clusterNode{name, ip, c.target(kubelet), make([]float64, c.scrapes)}
	}
	for pod := range pods {
		c.writePod(pod, state, &nodes[pod%len(nodes)])
	}
	for i, n := range nodes {
		n.kubelet.gauge("machine_cpu_cores", cpusPerNode)
		exporter := c.target(labels{"job": "node-exporter", "instance": n.ip + ":9100", "namespace": "monitoring", "pod": "node-exporter-" + suffix(c.generation*len(nodes)+i, 5), "container": "node-exporter"})
		for cpu := range cpusPerNode {
			const share = clusterDemand / cpusPerNode
			for mode, cost := range map[string][2]float64{"user": {0, share}, "system": {0.01, 0}, "idle": {0.99, -share}, "iowait": {}, "irq": {}, "softirq": {}, "nice": {}, "steal": {}} {
				exporter.counter("node_cpu_seconds_total", cost[0], cost[1], n.served, "cpu", strconv.Itoa(cpu), "mode", mode)
			}
		}
	}
	out.flush()
}

// writeTurnover adds one more workload, of which a few pods and a node start in every interval and soon end. No large cluster is ever still.
func (c *cluster) writeTurnover(out *remoteWriter) {
	const pods, life = 4, 8
	for i := range c.scrapes {
		extra := cluster{
			workloads: 1, replicas: pods, from: c.from.Add(time.Duration(i) * podScrapeInterval), scrapes: life,
			generation: c.workloads*c.replicas/pods + 1 + i, passing: true, // so that its addresses come after c's
		}
		extra.write(out)
	}
}

func (c *cluster) namespacePrefix() string {
	if c.passing {
		return "passing"
	}
	return "team"
}

func (c *cluster) writePod(pod int, state scraped, node *clusterNode) {
	workload, number := pod/c.replicas, c.generation*c.workloads*c.replicas+pod
	place, namespace := workload%workloadsPerNamespace, fmt.Sprint(c.namespacePrefix(), workload/workloadsPerNamespace)
	name, ip := fmt.Sprint("app", place), fmt.Sprintf("10.%d.%d.%d", number/62500, number/250%250, 1+number%250)
	set := name + "-" + suffix(c.generation*c.workloads+workload, 10)
	podName, uid := set+"-"+suffix(number, 5), fmt.Sprintf("%016x%016x", c.random.Uint64(), c.random.Uint64())

	// Each pod's load swings between 20 and 60 requests a second, every quarter of an hour.
	served := make([]float64, c.scrapes)
	for i := range served {
		expected := (40 - 20*math.Cos(2*math.Pi*float64(i)/60)) * podScrapeInterval.Seconds()
		served[i] = 2 * math.Round((expected+math.Sqrt(expected)*c.random.NormFloat64())/2)
		node.served[i] += served[i]
	}

	app := c.target(labels{"job": name, "instance": ip + ":8080", "namespace": namespace, "pod": podName, "container": "server", "service": name, "endpoint": "http"})
	timer := func(timer string, share, seconds float64, pairs ...string) {
		pairs = append(pairs, "http_request_method", "GET", "http_response_status_code", "200")
		app.counter(timer+"_count", 0, share, served, pairs...)
		app.counter(timer+"_sum", 0, share*seconds, served, pairs...)
		if c.buckets && strings.Contains(timer, "server") {
			for _, bound := range []float64{0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, math.Inf(1)} {
				app.counter(timer+"_bucket", 0, -share*math.Expm1(-bound/seconds), served, append(pairs, "le", fmt.Sprint(bound))...)
			}
		}
	}
	for _, route := range []string{"/items", "/items/{id}"} {
		timer("http_server_request_duration_seconds", 0.5, responseTimeOf(place), "http_route", route)
	}
	for _, callee := range calleesOf(place) {
		timer("http_client_request_duration_seconds", 1, responseTimeOf(callee), "server_address", fmt.Sprint("app", callee), "server_port", "8080")
	}
	app.counter("process_cpu_seconds_total", 0, clusterDemand, served)

	container := node.kubelet
	container.labels = with(container.labels, "namespace", namespace, "pod", podName, "container", "server", "image", "example.org/"+name+":1", "name", uid, "id", "/kubepods/burstable/pod"+uid+"/"+uid)
	container.counter("container_cpu_usage_seconds_total", 0, clusterDemand, served, "cpu", "total")
	container.counter("container_cpu_cfs_periods_total", 10, 0, served)
	container.counter("container_cpu_cfs_throttled_periods_total", 0, 0, served)

	state.labels = with(state.labels, "namespace", namespace)
	if pod%c.replicas == 0 {
		state.gauge("kube_replicaset_owner", 1, "replicaset", set, "owner_kind", "Deployment", "owner_name", name, "owner_is_controller", "true")
	}
	state.labels = with(state.labels, "pod", podName, "uid", uid)
	state.gauge("kube_pod_info", 1, "node", node.name, "host_ip", node.ip, "pod_ip", ip, "created_by_kind", "ReplicaSet", "created_by_name", set, "host_network", "false")
	state.gauge("kube_pod_owner", 1, "owner_kind", "ReplicaSet", "owner_name", set, "owner_is_controller", "true")
	for phase, value := range map[string]float64{"Running": 1, "Pending": 0, "Succeeded": 0, "Failed": 0, "Unknown": 0} {
		state.gauge("kube_pod_status_phase", value, "phase", phase)
	}
	for metric, share := range map[string]float64{"kube_pod_container_resource_limits": 1, "kube_pod_container_resource_requests": 0.5} {
		state.gauge(metric, share, "container", "server", "node", node.name, "resource", "cpu", "unit", "core")
		state.gauge(metric, share*(1<<30), "container", "server", "node", node.name, "resource", "memory", "unit", "byte")
	}
}

func calleesOf(place int) []int {
	return slices.DeleteFunc([]int{2*place + 1, 2*place + 2}, func(callee int) bool { return callee >= workloadsPerNamespace })
}

func responseTimeOf(place int) float64 {
	seconds := 1.2 * clusterDemand
	for _, callee := range calleesOf(place) {
		seconds += responseTimeOf(callee)
	}
	return seconds
}
